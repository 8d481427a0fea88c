"""The array's capture of R repeats, with all that stands still taken out.

With N antennas and frames of L samples, `rest` is (R, N, L), and what was sent is x, (N, L). The
matched filter needs only the sums of rest·xᴴ over each block of 288 samples, as (R, blocks, N²).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from controller.sensing.alignment import best_delay, cross_spectra, delaying, summed_at, whole_lag
from controller.waveform.layout import SYMBOL

_NOISY_PHASE = 1.5  # the noise along the leakage's phase, over the rest, that is worth removing
_BURST = 3.0  # a block's power over the usual one


@dataclass(frozen=True, eq=False)
class PhaseNoise:
    """The directions (K, N, L) in which the leakage's phase noise moves each sample."""

    directions: np.ndarray
    real: bool  # whether only real multiples of them are removed

    def remove_from(self, samples: np.ndarray) -> None:
        """In place, from (N, L)."""
        for rows, direction, conjugate in self.parts:
            along = (conjugate * samples[rows]).sum(axis=0)
            if self.real:
                along.imag = 0
            samples[rows] -= direction * along

    def split(self, signal: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The removal leaves α·linear + α*·mirrored of α·signal. The second is a ghost's source."""
        linear, mirrored = signal.copy(), np.zeros_like(signal) if self.real else None
        for rows, direction, conjugate in self.parts:
            along = (conjugate * signal[rows]).sum(axis=0) * self.weight
            linear[rows] -= direction * along
            if mirrored is not None:
                mirrored[rows] -= direction * along.conj()
        return linear, mirrored

    @property
    def weight(self) -> float:
        return 0.5 if self.real else 1.0

    @cached_property
    def parts(self) -> list[tuple[slice, np.ndarray, np.ndarray]]:
        """Each direction and its conjugate, on only the antennas that it has."""
        parts = []
        for direction in self.directions:
            rows = np.flatnonzero(direction.any(axis=1))
            span = slice(rows.min(initial=len(direction)), rows.max(initial=-1) + 1)
            parts.append((span, direction[span], direction[span].conj()))
        return parts


@dataclass(frozen=True, eq=False)
class Dwell:
    rest: np.ndarray
    spectra: np.ndarray  # of x, as the leakage shows it to have left
    leakage: np.ndarray  # (receive, transmit): the gain of all that stands still
    phase_noise: PhaseNoise

    def sent(self, delay: float, towards: np.ndarray | None = None) -> np.ndarray:
        """x so many samples later, or what of it reaches the channel `towards`, as (1, L)."""
        spectra = self.spectra
        if towards is not None:
            spectra = towards.conj().astype(np.complex64)[None] @ spectra
        return fft.ifft(spectra * delaying(spectra.shape[1], delay), overwrite_x=True)

    def gram(self, sent: np.ndarray) -> np.ndarray:
        """Q, (N², N²): one repeat of an echo with the signature v gives the sums Q·v."""
        conjugate = sent.conj()
        gram = np.kron(np.eye(len(sent)), (conjugate @ sent.T).astype(complex))
        for rows, direction, _ in self.phase_noise.parts:
            removed = (direction[:, None] * conjugate).reshape(-1, sent.shape[1])
            own = slice(rows.start * len(sent), rows.stop * len(sent))
            gram[own, own] -= self.phase_noise.weight * (removed @ removed.conj().T)
        return gram


def block_sums(heard: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """(repeats, blocks, N²), from (repeats, N, L) and (N, L)."""
    left = heard.reshape(len(heard) * len(sent), -1, SYMBOL).swapaxes(0, 1)
    right = sent.conj().reshape(len(sent), -1, SYMBOL).transpose(1, 2, 0)
    return (left @ right).reshape(len(left), len(heard), -1).swapaxes(0, 1)


def cancel(
    capture: np.ndarray, sent: np.ndarray, on_chip: np.ndarray, used: np.ndarray | None = None
) -> Dwell | None:
    """None if the frame cannot be found. Only the `used` samples of the frame have any effect."""
    antennas, period = sent.shape
    sent = sent if used is None else sent * used
    repeats = capture.reshape(antennas, -1, period).swapaxes(0, 1)
    mean = repeats.mean(axis=0)
    rest = np.subtract(repeats, mean, order="C")
    if not (found := _aligned(mean, rest, sent)):
        return None
    spectra, leakage, lag = found
    if used is not None:
        rest *= np.roll(used, lag)
    phase_noise = _phase_noise(mean, rest, spectra, leakage, on_chip)
    for repeat in rest:
        phase_noise.remove_from(repeat)
    _blank_bursts(rest)
    return Dwell(rest, spectra, leakage, phase_noise)


def _aligned(
    mean: np.ndarray, rest: np.ndarray, sent: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int] | None:
    """By what stands still, or else by the strongest moving echo."""
    period, spectra, heard = sent.shape[1], fft.fft(sent), fft.fft(mean)
    powers, axes = np.linalg.eigh((sent @ sent.conj().T).astype(complex))
    strongest = axes[:, -1].conj().astype(np.complex64) @ spectra
    timed_by = heard
    if (lag := whole_lag(heard, strongest)) is None:
        timed_by = fft.fft(rest.reshape(-1, period))
        if (lag := whole_lag(timed_by, strongest)) is None:
            return None
    spectra *= delaying(period, lag)
    whitening = axes / np.sqrt(powers.clip(1e-9 * powers[-1]))
    fraction = best_delay(cross_spectra(timed_by, spectra) @ whitening, 0.0)
    summed = summed_at(cross_spectra(heard, spectra), np.array([fraction]))[0] / period
    spectra *= delaying(period, fraction)
    return spectra, summed @ whitening @ whitening.conj().T, lag


def _phase_noise(
    mean: np.ndarray,
    rest: np.ndarray,
    spectra: np.ndarray,
    leakage: np.ndarray,
    on_chip: np.ndarray,
) -> PhaseNoise:
    """One chip turns the mean frame c as a whole, so c is removed, and its gain noise with it.

    Two chips turn it in three ways: each receiving half, and what the second one sent. Removing
    all three as complex directions would leave one antenna of four, so only the turns are removed.
    """
    whole, few = _unit(mean), rest[:2, :, ::4]
    turning = float(np.sum((whole[:, ::4].conj() * few).sum(axis=1).imag ** 2))
    others = (float(np.vdot(few, few).real) - turning) / (2 * len(mean) - 1)
    if len(mean) == 1 or turning < _NOISY_PHASE * others:
        return PhaseNoise(np.empty((0, *mean.shape), np.complex64), real=False)
    if on_chip.shape[1] == 1:
        return PhaseNoise(whole[None], real=False)
    halves = [_unit(1j * mean * half[:, None].astype(np.float32)) for half in on_chip.T]
    second = on_chip[:, 1] > 0
    sent = (1j * leakage[:, second]).astype(np.complex64) @ fft.ifft(spectra[second])
    for half in halves:
        sent -= half * (half.conj() * sent).sum(axis=0).real
    return PhaseNoise(np.array([*halves, _unit(sent)]), real=True)


def _unit(samples: np.ndarray) -> np.ndarray:
    return samples * (1 / np.sqrt((samples.real**2 + samples.imag**2).sum(axis=0) + 1e-30))


def _blank_bursts(rest: np.ndarray) -> None:
    blocks = rest.reshape(*rest.shape[:2], -1, SYMBOL)
    rails = blocks.view(np.float32)
    powers = np.vecdot(rails, rails).sum(axis=1)
    usual = np.quantile(powers[powers > 0], 0.6) if powers.any() else 0.0
    # A strong echo lifts its block in every repeat alike, and is no burst.
    repeats, places = np.nonzero(powers > _BURST * np.maximum(np.median(powers, axis=0), usual))
    blocks[repeats, :, places] = 0
