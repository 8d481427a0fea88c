"""Loads libiio and pyadi-iio, or says how to get them."""

import ctypes
import ctypes.util
import importlib
import sys
from contextlib import suppress
from importlib import metadata
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from radio.errors import RadioSetupError

_EXTRA = "install the iio extra, with `pip install '.[iio]'` in the checkout"
_SYSTEM = "install it (on Debian or Ubuntu, `apt install libiio0`) and use pylibiio 0.25"
_LIBIIO_0 = "libiio.so.0"
_PACKAGES = {"iio": "pylibiio", "adi": "pyadi-iio"}
_LANDMARKS = {"iio": "Context", "adi": "Pluto"}  # that another module of the name would lack
SYNC_REMEDY = "install pylibad9361 and the C library (on Debian, `apt install libad9361-0`)"


def load(module: str) -> Any:
    """`iio`, which is enough to mute a board, or `adi`, which is needed to transmit."""
    try:
        major, minor, *_ = _import_iio().version
        if module == "iio" or major == 0:
            loaded = importlib.import_module(module)
            getattr(loaded, _LANDMARKS.get(module, "__name__"))
            return loaded
    except ImportError as error:
        _refuse_hidden()
        raise RadioSetupError(f"the radios need pyadi-iio and libiio ({error}); {_EXTRA}") from None
    except Exception as error:  # OSError or AttributeError, by version
        _refuse_hidden()
        raise RadioSetupError(
            f"the radios need the libiio C library, which is missing or of another version than "
            f"pylibiio ({error}); {_SYSTEM}"
        ) from None
    raise RadioSetupError(
        f"with libiio {major}.{minor}, pyadi-iio leaves a frame on the air, so the radios need "
        f"libiio 0.x; {_SYSTEM}"
    )


def can_sync_chips() -> bool:
    """Without libad9361, pyadi-iio skips the FMCOMMS5's multichip sync and says nothing."""
    return getattr(load("adi.fmcomms5"), "libad9361", None) is not None


def _refuse_hidden() -> None:
    """Where a package is installed, but Python finds another module of its name first."""
    for module, package in _PACKAGES.items():
        with suppress(ImportError):  # also that of a package that is not installed
            folder = Path(str(metadata.distribution(package).locate_file(""))).resolve()
            spec = PathFinder.find_spec(module)
            found = Path(spec.origin).resolve() if spec and spec.origin else None
            if found and found not in (folder / f"{module}.py", folder / module / "__init__.py"):
                raise RadioSetupError(
                    f"the module {found} hides {package}'s {module}, which the radios need; rename "
                    "or uninstall it, or take its folder off the path"
                )


def _import_iio() -> Any:
    """pylibiio takes the newest libiio that it finds, so where there is a 0.x it is handed that."""
    find = ctypes.util.find_library
    if "iio" not in sys.modules:
        ctypes.util.find_library = lambda name: (
            _LIBIIO_0 if (found := find(name)) and name == "iio" else found
        )
        try:
            with suppress(OSError, AttributeError):  # no 0.x, or bindings for 1.x
                importlib.import_module("iio")
        finally:
            ctypes.util.find_library = find
    return importlib.import_module("iio")
