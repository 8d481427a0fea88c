"""A frame's payload, once the pilots have said where it lies."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.receiver.bursts import GuardLevel, levels_of
from controller.receiver.channel_stack import channel_stack
from controller.receiver.spectra import bodies_at, in_band, spectra_of, undo
from controller.waveform.layout import FFT_SIZE, USED

_EVERY = np.ones(USED, bool)


@dataclass(frozen=True, eq=False)
class Payload:
    elements: np.ndarray  # (channels, payload symbols, subcarriers)
    clean_symbols: np.ndarray  # False where a burst hit
    clean_subcarriers: np.ndarray  # False where a tone lies
    is_whole: bool  # whether all is clean

    @property
    def clean(self) -> np.ndarray:
        return self.clean_symbols[:, None] & self.clean_subcarriers


class Demodulator(NamedTuple):
    """The first three have one entry for each payload symbol."""

    windows: np.ndarray
    phases: np.ndarray
    delays: np.ndarray
    ramp: np.ndarray
    guard: GuardLevel
    clean_subcarriers: np.ndarray | None  # None for all

    def only(self, symbols: np.ndarray) -> "Demodulator":
        return Demodulator(
            self.windows[symbols], self.phases[symbols], self.delays[symbols], *self[3:]
        )

    def __call__(self, samples: np.ndarray, dc: np.ndarray, combiner: np.ndarray | None) -> Payload:
        """Of each channel, or of their one combination uᴴy, where u has unit length."""
        windows = self.windows
        if combiner is not None:
            row = combiner.conj().astype(np.complex64)[None]
            samples, dc = row @ samples[:, windows[0] : windows[-1] + FFT_SIZE], row @ dc
            windows = windows - windows[0]
        bodies = bodies_at(samples, windows)
        bodies -= dc[:, None, None]
        spectra = spectra_of(bodies, self.ramp)
        elements = in_band(spectra)
        levels = levels_of(spectra, elements, channel_stack((len(spectra),)))[0]
        spared = self.guard.spared(levels)
        if combiner is None and self.guard.is_undercut(levels):
            # The pilots and the silence were all hit, so the noise is not known.
            spared = [False] * len(spared)
        elements *= undo(self.phases, self.delays)
        clear = self.clean_subcarriers
        whole = clear is None and all(spared)
        return Payload(elements, np.array(spared), _EVERY if clear is None else clear, whole)
