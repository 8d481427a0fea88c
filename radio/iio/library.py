"""Loads libiio and pyadi-iio, or says how to get them."""

import importlib
from typing import Any

from radio.errors import RadioSetupError

_EXTRA = "install the iio extra, with `pip install '.[iio]'` in the checkout"
_SYSTEM = "install it (on Debian or Ubuntu, `apt install libiio0`) and use pylibiio 0.25"
SYNC_REMEDY = "install pylibad9361 and the C library (on Debian, `apt install libad9361-0`)"


def load(module: str) -> Any:
    """`iio` or `adi`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise RadioSetupError(f"the radios need pyadi-iio and libiio ({error}); {_EXTRA}") from None
    except Exception as error:  # OSError or AttributeError, by version
        raise RadioSetupError(
            f"the radios need the libiio C library, which is missing or of another version than "
            f"pylibiio ({error}); {_SYSTEM}"
        ) from None


def can_sync_chips() -> bool:
    """Without libad9361, pyadi-iio skips the FMCOMMS5's multichip sync and says nothing."""
    return getattr(load("adi.fmcomms5"), "libad9361", None) is not None
