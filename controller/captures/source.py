"""Multi-channel samples that stay on disk until they are asked for."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sigmf.sigmffile import dtype_info

from controller.errors import InputError

MAX_CHANNELS = 256
MAX_UNPACKED_BYTES = 16 << 30


@dataclass(frozen=True)
class Source:
    name: str
    channels: int
    length: int
    fetch: Callable[[slice], np.ndarray]  # gives (channels, samples)
    sample_rate_hz: float | None = None

    def __post_init__(self) -> None:
        if not self.length or not self.channels:
            raise InputError(f"{self.name} holds no samples")
        if self.channels > MAX_CHANNELS:
            raise InputError(
                f"{self.name} has {self.channels} channels; the limit is {MAX_CHANNELS}"
            )

    def read(self, start: int, count: int) -> np.ndarray:
        samples = np.asarray(self.fetch(slice(start, start + count)), complex)
        if not (np.abs(samples) < 1e100).all():
            raise InputError(f"{self.name} holds NaN or infinity; is it in the format given?")
        return samples


def binary_source(
    path: Path,
    datatype: str,
    channels: int,
    span: tuple[int, int] | None = None,
    planar: bool = False,
    sample_rate_hz: float | None = None,
    name: str | None = None,
) -> Source:
    """Samples of a SigMF datatype in `span` (offset, bytes). Integers' full scale becomes 1."""
    described = dtype_info(datatype)
    rail, rails = np.dtype(described["component_dtype"]), 2 if described["is_complex"] else 1
    offset, size = span or (0, path.stat().st_size)
    length, extra = divmod(size, stride := rail.itemsize * rails * channels)
    if extra:
        raise InputError(
            f"{name or path} is truncated, or not {channels} channels of {datatype}: its {size} "
            f"bytes are no multiple of {stride}"
        )
    full_scale = 1.0 if rail.kind == "f" else 2.0 ** (8 * rail.itemsize - 1)

    def fetch(window: slice) -> np.ndarray:
        # Mapped anew each time, so that pages already read do not pile up.
        shape = (channels, length, rails) if planar else (length, channels, rails)
        stored = np.memmap(path, rail, "r", offset, shape)
        values = (stored if planar else stored.swapaxes(0, 1))[:, window].astype(float)
        values = values / full_scale - (rail.kind == "u")
        return values[..., 0] + 1j * values[..., 1] if rails == 2 else values[..., 0]

    return Source(name or str(path), channels, length, fetch, sample_rate_hz)


def pick(path: Path, candidates: Collection[str], wanted: str | None, option: str) -> str:
    """The one array or recording that is meant. With several, the user must say."""
    listed = ", ".join(candidates) or "none"
    if wanted is not None and wanted not in candidates:
        raise InputError(f"{path} has no samples named {wanted}; the candidates are: {listed}")
    if wanted is None and len(candidates) != 1:
        remedy = f"several candidates ({listed}); choose one with {option}"
        raise InputError(f"{path} holds {remedy if candidates else 'no array of samples'}")
    return wanted or next(iter(candidates))
