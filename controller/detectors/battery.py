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

# What a feature does over the frames that may carry data. A message starts in the first of them.
_SUMMARIES: dict[str, Callable[[np.ndarray], Any]] = {
    "mean": np.mean,
    "highest": np.max,
    "lowest": np.min,
    "early": lambda x: x[:_EARLY_FRAMES].mean(),
    "early_over_late": lambda x: x[:_EARLY_FRAMES].mean() - x[-max(len(x) // 4, 1) :].mean(),
    "largest_rise": lambda x: np.diff(x).max(initial=0),
    "largest_fall": lambda x: np.diff(x).min(initial=0),
    "largest_step": lambda x: np.abs(np.diff(x)).max(initial=0),
}
_LEVEL = ("mean", "early", "early_over_late")
_STEPS = ("largest_rise", "largest_fall", "largest_step")
_EXTREMES = ("mean", "highest", "lowest", "early_over_late")
# Each detector's features, and their summaries.
_BATTERY = {
    "power": (("payload_level", "payload_over_pilots", "symbol_spread"), _LEVEL),
    "payload_steps": (("payload_over_pilots", "payload_level", "symbol_spread"), _STEPS),
    "pilot_level": (("pilot_level",), (*_LEVEL, *_STEPS)),
    "spectrum": (("band_0", "band_1", "band_2", "band_3", "band_ripple", "regrowth"), _LEVEL),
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
    "known_waveform": (("left_over", "payload_repeat"), ("mean", "highest", "early_over_late")),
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
        self._gap_is_open = False

    def hear(self, capture: np.ndarray, number: int, time_s: float) -> None:
        if self._gap_is_open:
            self._frames[-1]["gap"] = round(time_s - self._times_s[-1], 6)
        self._times_s.append(time_s)
        self._gap_is_open = self._public.may_carry_data(number)
        if self._gap_is_open:
            self._frames.append(self._reader.features(capture, number))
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
            for feature in features:
                series = np.array([frame[feature] for frame in self._frames if feature in frame])
                if len(series) or feature == "gap":
                    found.setdefault(detector, {}).update(
                        (
                            f"{feature} {name}",
                            float(_SUMMARIES[name](series)) if len(series) else 0.0,
                        )
                        for name in summaries
                    )
        found["length"] = {"frames": len(self._times_s)}
        if PLUGGED:
            captures, times_s = np.array(self._captures), np.array(self._times_s) - self._times_s[0]
            found |= {name: {name: own(captures, times_s)} for name, own in PLUGGED.items()}
        return found
