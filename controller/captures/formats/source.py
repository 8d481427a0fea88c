"""Multi-channel samples that stay on disk until they are asked for."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from controller.errors import InputError
from controller.files.remarks import Remarks

MAX_CHANNELS = 256
Fetch = Callable[[slice], np.ndarray]  # gives (channels, samples)


@dataclass(frozen=True)
class Source:
    name: str
    channels: int
    length: int
    fetch: Fetch
    sample_rate_hz: float | None = None
    rate_from: str = ""  # what gave the rate
    breaks: Sequence[int] = ()  # the samples before which time jumps, rising
    is_real: bool = False  # and so perhaps I and Q that are still to be joined
    looks_like_iq: bool = False  # by the way in which it was stored

    def __post_init__(self) -> None:
        if not self.length or not self.channels:
            raise InputError(f"{self.name} holds no samples")
        if self.channels > MAX_CHANNELS * (1 + self.is_real):
            raise InputError(
                f"{self.name} has {self.channels} channels; the limit is {MAX_CHANNELS}"
            )

    def read(self, start: int, count: int) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            window = slice(start, min(start + count, self.length))
            samples = np.asarray(self.fetch(window), complex)
        if not (np.abs(samples) < 1e100).all():
            raise InputError(f"{self.name} holds NaN or infinity; is it in the format given?")
        return samples


@dataclass(frozen=True)
class Reading:
    """What a file cannot say of itself, and the options by which the user says it."""

    variable: str | None = None
    raw_type: str | None = None
    channels: int | None = None
    planar: bool = False
    skip_bytes: int = 0
    frame_samples: int | None = None
    axes: str | None = None
    is_pilots: bool = False
    swap_iq: bool = False
    remarks: Remarks = field(default_factory=Remarks)

    @property
    def channel_word(self) -> str:
        return "stream" if self.is_pilots else "antenna"

    @property
    def channels_option(self) -> str:
        return f"--{self.channel_word}s"

    def option(self, name: str) -> str:
        return f"--pilots-{name}" if self.is_pilots else f"--{name}"


def in_pieces(starts: Sequence[int], fetch_piece: Callable[[int, slice], np.ndarray]) -> Fetch:
    """For samples that lie in pieces, of which piece k begins at sample `starts[k]`."""

    def fetch(window: slice) -> np.ndarray:
        first, end = bisect_right(starts, window.start) - 1, bisect_right(starts, window.stop - 1)
        edges = pairwise([window.start, *starts[first + 1 : end], window.stop])
        parts = [
            fetch_piece(piece, slice(low - starts[piece], high - starts[piece]))
            for piece, (low, high) in enumerate(edges, first)
        ]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    return fetch


def side_by_side(sources: Sequence[Source], name: str, remarks: Remarks) -> Source:
    """The channels of several recordings that began together."""
    if len(sources) == 1:
        return sources[0]
    rates = {source.sample_rate_hz: source for source in sources if source.sample_rate_hz}
    if len(rates) > 1:
        each = ", ".join(f"{source.name} has {rate:g} Hz" for rate, source in rates.items())
        raise InputError(f"the parts of {name} differ in their sample rates: {each}")
    shortest = min(sources, key=lambda source: source.length)
    if any(source.length != shortest.length for source in sources):
        remarks.warnings.append(
            f"the parts of {name} differ in length, so all end with {shortest.name}, after "
            f"{shortest.length:,} samples; the result holds only if they began together"
        )
    if any(source.breaks != shortest.breaks for source in sources):
        remarks.warnings.append(f"the parts of {name} have their gaps in different places")
    return replace(
        next(iter(rates.values()), shortest),
        name=name,
        channels=sum(source.channels for source in sources),
        length=shortest.length,
        fetch=lambda window: np.vstack([source.fetch(window) for source in sources]),
        breaks=max((source.breaks for source in sources), key=len),
        is_real=all(source.is_real for source in sources),
        looks_like_iq=all(source.looks_like_iq for source in sources),
    )
