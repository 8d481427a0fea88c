"""The blind detectors. Each offers a few statistics of a run, and the audit picks among them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from controller.detectors.features import FrameReader
from controller.detectors.public import Public
from controller.errors import InputError

LEARNT = "learnt"  # the detector that is trained on every other's statistics
Statistics = dict[str, dict[str, float]]  # by detector, and then by name
PLUGGED: dict[str, Callable[[np.ndarray, np.ndarray], float]] = {}  # filled by plug-ins
_EARLY_FRAMES = 2
_MOST_KEPT_BYTES = 2 << 30

# What a feature does over the frames that may carry data, and from the frame before them.
_SUMMARIES: dict[str, Callable[[np.ndarray, float], Any]] = {
    "mean": lambda x, before: x.mean(),
    "highest": lambda x, before: x.max(),
    "lowest": lambda x, before: x.min(),
    # A message starts in the first of those frames.
    "early": lambda x, before: x[:_EARLY_FRAMES].mean(),
    "early_over_late": lambda x, before: x[:_EARLY_FRAMES].mean() - x[-len(x) // 4 :].mean(),
    "start": lambda x, before: x[0] - before,
    "largest_rise": lambda x, before: np.diff(x).max(initial=0),
    "largest_fall": lambda x, before: np.diff(x).min(initial=0),
    "largest_step": lambda x, before: np.abs(np.diff(x)).max(initial=0),
    # What moves one way as the message starts, moves back as it ends.
    "dip": lambda x, before: before - x[0] + np.diff(x).max(initial=0),
    "bump": lambda x, before: x[0] - before - np.diff(x).min(initial=0),
}
_LEVEL = ("mean", "early", "early_over_late")
_STEPS = ("largest_rise", "largest_fall", "largest_step")
_EXTREMES = ("mean", "highest", "lowest", "early_over_late")
# Each detector's features, and their summaries.
_BATTERY = {
    "power": (("payload_level", "payload_over_pilots", "symbol_spread"), _LEVEL),
    "payload_steps": (("payload_over_pilots", "payload_level", "symbol_spread"), _STEPS),
    "pilot_level": (("pilot_level",), (*_LEVEL, *_STEPS, "start", "dip", "bump")),
    "spectrum": (
        ("band_0", "band_1", "band_2", "band_3", "band_ripple", "regrowth", "regrowth_spread"),
        _LEVEL,
    ),
    "edges": (("edge_level", "edge_power", "edge_spread"), _LEVEL),
    "moments": (("kurtosis", "sixth_moment", "sample_kurtosis"), _EXTREMES),
    "peaks": (("sample_peak", "element_peak"), _EXTREMES),
    "cyclic": (
        (
            *("second_order", "fourth_order", "prefix_correlation"),
            *("subcarrier_correlation", "symbol_correlation"),
        ),
        ("mean", "highest", "early_over_late"),
    ),
    "pilot_structure": (("public_match", "pilot_repeat", "pilot_kurtosis"), ("mean", "highest")),
    "known_waveform": (
        ("left_over", "data_match", "payload_repeat"),
        ("mean", "highest", "early_over_late"),
    ),
    "spatial": (("second_eigenvalue", "eigenvalue_spread", "beam_turn"), _EXTREMES),
    "timing": (("gap",), ("mean", "highest", "early_over_late")),
}
BUILT_IN = (*_BATTERY, "length", LEARNT)


class Eavesdropper:
    """One listener, through one run. He keeps captures only if a user's detector needs them."""

    def __init__(self, public: Public) -> None:
        self._public, self._reader = public, FrameReader(public)
        self._frames: list[dict[str, float]] = []
        self._times_s: list[float] = []
        self._captures: list[np.ndarray] = []
        self._before: dict[str, float] = {}
        self._gap_is_open = False

    def hear(self, capture: np.ndarray, number: int, time_s: float) -> None:
        if self._gap_is_open:
            self._frames[-1]["gap"] = round(time_s - self._times_s[-1], 6)
        self._times_s.append(time_s)
        self._gap_is_open = self._public.may_carry_data(number)
        if self._gap_is_open:
            self._frames.append(self._reader.features(capture, number))
        elif not self._frames and self._public.may_carry_data(number + 1):
            self._before = self._reader.features(capture, number)
        if PLUGGED:
            if capture.nbytes * len(self._captures) > _MOST_KEPT_BYTES:
                raise InputError(
                    "a run's captures pass the 2 GiB that a detector of your own may be given; "
                    "audit fewer --bytes"
                )
            self._captures.append(capture.copy())

    def statistics(self) -> Statistics:
        """Empty if he heard no frame that may have carried data."""
        if not self._frames:
            return {}
        found: Statistics = {}
        for detector, (features, summaries) in _BATTERY.items():
            if detector == "timing" and not self._public.has_clock:
                continue
            for feature in features:
                series = np.array([frame[feature] for frame in self._frames if feature in frame])
                series = np.zeros(1) if feature == "gap" and not len(series) else series
                for name in summaries if len(series) else ():
                    summary = _SUMMARIES[name](series, self._before.get(feature, series[0]))
                    found.setdefault(detector, {})[f"{feature} {name}"] = float(summary)
        found["length"] = {"frames": len(self._times_s)}
        if PLUGGED:
            captures, times_s = np.array(self._captures), np.array(self._times_s) - self._times_s[0]
            found |= {name: {name: own(captures, times_s)} for name, own in PLUGGED.items()}
        return found
