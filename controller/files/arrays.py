"""Named arrays from .npy, .npz and MATLAB files. Nothing is unpickled."""

from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import InputError


def read_arrays(path: Path, max_bytes: int) -> dict[str, Any]:
    """The file's variables by name; a .npy file's one array is named by the file's stem.

    MATLAB arrays keep MATLAB's shape, strings come as `str` and structs as dicts.
    """
    try:
        if path.stat().st_size > max_bytes:
            raise InputError(f"{path} is larger than the limit of {max_bytes / 2**20:g} MiB")
        if path.suffix.lower() == ".mat":
            from scipy.io import loadmat

            return {k: v for k, v in loadmat(path).items() if not k.startswith("__")}
        loaded = np.load(path, allow_pickle=False)
        return {path.stem: loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
