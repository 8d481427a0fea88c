"""Every rule that turns figures into `covert`, `exposed` or `undecided`."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from controller.detection.intervals import beyond_chance
from controller.records.cycle import TRANSMITTING, Cycle, ListenerFigures

# The meter vouches for a run only if it saw nearly all of its data.
_UNMETERED_SHARE = 0.1
# Doubts: what keeps a run from `covert`, whatever its figures say.
BARE_EDGES, REFUTED_SET = "bare_edges", "refuted_set"
_FLAT_DB = -60.0  # a channel that turns less across the band leaks nothing at the edges


class FrameVerdict(NamedTuple):
    """One frame, for one warden at one listener."""

    xi: float | None  # by the meter, or in a run stored without it by the pilots
    in_doubt: bool  # some of its interval lies under the limit
    exposed: bool = False  # all of it does


def worst(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=("covert", "undecided", "exposed").index)


def of_interval(xi_low: float, xi_high: float, limit: float) -> str:
    """The limit is 1 − ε."""
    return "covert" if xi_low >= limit else "exposed" if xi_high < limit else "undecided"


def despite(verdict: str, doubts: Collection[str]) -> str:
    return worst([verdict, "undecided"]) if doubts else verdict


def has_bare_edges(cycle: Cycle, listener: str) -> bool:
    """Version 1 of the frame leaks where two symbols meet, which no figure of it counts."""
    if (cycle.frame_version or 1) > 1 or listener not in cycle.radios:
        return False
    return (cycle.radios[listener].spread_db or _FLAT_DB) > _FLAT_DB


def of_frame(cycle: Cycle, listener: str, warden: str, limit: float) -> FrameVerdict | None:
    """None for a frame with no data. A listener who clips may be doing so on the data."""
    seen = cycle if listener == "willie" else cycle.listeners.get(listener, ListenerFigures())
    if reading := seen.meter.get(warden):
        return FrameVerdict(reading.xi, reading.xi_low < limit, reading.xi_high < limit)
    if cycle.data_elements:
        clipped = listener in cycle.radios and cycle.radios[listener].clipped
        return FrameVerdict(None, clipped or bool(seen.tracking and seen.tracking.missed))
    trials = seen.wardens.get(warden)
    if trials and cycle.state == TRANSMITTING and cycle.data_elements is None:
        return FrameVerdict(trials.pilots_xi, trials.pilots_xi < limit)
    return None


def of_meter(frames: int, exposed: int, in_doubt: int, unmetered: int, risk: float) -> str:
    """`risk` is the share of frames that may lie outside their error set."""
    if beyond_chance(exposed, frames - unmetered, risk):
        return "exposed"
    blind = unmetered == frames or beyond_chance(unmetered, frames, _UNMETERED_SHARE)
    return "undecided" if blind or beyond_chance(in_doubt, frames, risk) else "covert"


def of_embedded(by_trials: str) -> str:
    """It holds by construction, so a measurement cannot confirm it, but can refute it."""
    return "exposed" if by_trials == "exposed" else "covert"


def of_message(own: str, elements: int, late_frames: int) -> str:
    """A frame that went out late may have shown what the message's `own` verdict does not cover."""
    return worst([own, "undecided"]) if late_frames or not elements else own


def of_run(shown: str, segments: Iterable[str | None]) -> str:
    """That of the message, or of the last segment with data, unless any segment was exposed."""
    return "exposed" if "exposed" in segments else shown
