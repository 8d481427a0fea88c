"""A frame's payload, once the pilots have said where it lies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.waveform.bursts import Calm, Levels
from controller.waveform.layout import FFT_SIZE
from controller.waveform.spectra import bodies_at, in_band, spectra_of, undo


@dataclass(frozen=True, eq=False)
class Payload:
    elements: np.ndarray  # (channels, payload symbols, subcarriers)
    clean_symbols: np.ndarray  # False where a burst hit
    clean_subcarriers: np.ndarray  # False where a tone lies

    @cached_property
    def is_whole(self) -> bool:
        return bool(self.clean_symbols.all() and self.clean_subcarriers.all())

    @property
    def clean(self) -> np.ndarray:
        return self.clean_symbols[:, None] & self.clean_subcarriers


@dataclass(frozen=True, eq=False)
class Demodulator:
    """Arrays have one entry for each payload symbol."""

    windows: np.ndarray
    phases: np.ndarray
    delays: np.ndarray
    offset_subcarriers: float
    calm: Calm
    clean_subcarriers: np.ndarray

    def __call__(self, samples: np.ndarray, dc: np.ndarray, combiner: np.ndarray | None) -> Payload:
        """Of each channel, or of their one combination uᴴy, where u has unit length."""
        windows = self.windows
        if combiner is not None:
            row = combiner.conj().astype(np.complex64)[None]
            samples, dc = row @ samples[:, windows[0] : windows[-1] + FFT_SIZE], row @ dc
            windows = windows - windows[0]
        bodies = bodies_at(samples, windows)
        bodies -= dc[:, None, None]
        spectra = spectra_of(bodies, self.offset_subcarriers)
        elements = in_band(spectra)
        levels = Levels.of(spectra, elements)
        # With the pilots and the silence all hit, the frame's own floor is unknown.
        spared = self.calm.spared(levels) & (
            combiner is not None or not self.calm.is_undercut(levels)
        )
        elements *= undo(self.phases, self.delays)
        return Payload(elements, spared, self.clean_subcarriers)
