"""Finds a dwell's echoes one by one: the highest peak is refined and subtracted, and so on."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from controller.sensing.alignment import best_delay, cross_spectra
from controller.sensing.doppler import Doppler
from controller.sensing.dwell import Dwell, block_sums
from controller.sensing.signatures import AnyGains, Signature, Signatures
from controller.sensing.threshold import threshold_for
from controller.waveform.layout import SYMBOL

_MOST_ECHOES = 8
_NEWTON_STEPS = 4
_REFITS = 2  # of every echo, with the others taken out
# What subtracting an echo may leave of its amplitude: at its own speed at least, and at any speed.
_LEFT_NEARBY, _LEFT_ANYWHERE = 0.05, 0.02
_UNEVEN_NOISE = 1.5  # from here on, a speed's own level of noise counts in place of the mean
_STENCIL = np.array([-1.0, 0.0, 1.0])


class Peak(NamedTuple):
    tap: int  # which of the delays that are searched
    shift: float
    sine: float


class Shape(NamedTuple):
    """One repeat of an echo of unit gain, after the cancelling."""

    delay: float  # in samples
    waveform: np.ndarray  # (N, L)
    sums: np.ndarray  # (taps, 1, blocks, N²)
    ghost_sums: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Echo:
    peak: Peak
    shape: Shape
    gain: complex
    signature: Signature
    energy: float  # its SNR, times the noise
    curvature: np.ndarray  # of that energy, in the shift and the sine
    sums: np.ndarray  # (taps, repeats, blocks, N²): its share of the block sums
    ghost: np.ndarray | float  # the same, for its mirror image at the opposite speed


class EchoSearch:
    """Making one does the search. `delays` are those at which to look, in samples."""

    def __init__(
        self,
        dwell: Dwell,
        doppler: Doppler,
        signatures: Signatures | None,
        delays: np.ndarray,
        false_alarm: float,
    ) -> None:
        self._dwell, self._doppler, self._delays = dwell, doppler, delays
        self._templates = [dwell.sent(delay) for delay in delays]
        self._left = np.array([block_sums(dwell.rest, sent) for sent in self._templates])
        sent = self._templates[0]
        self.gram, self.covariance_sent = dwell.gram(sent), (sent @ sent.conj().T).astype(complex)
        self.signatures = signatures or AnyGains(np.linalg.eigh(self.covariance_sent)[1][:, -1])
        extents = doppler.extent, self.signatures.extent(self.gram)
        self.threshold = threshold_for(false_alarm / len(delays), *extents, self.signatures.freedom)
        self.echoes: list[Echo] = []
        while len(self.echoes) < _MOST_ECHOES and (peak := self._highest_peak()):
            self.echoes.append(self._taken_out(peak))
            refits = _REFITS if len(self.echoes) > 1 else int(dwell.phase_noise.real)
            for number in [*range(len(self.echoes))] * refits:
                self._refit(number)
        self.echoes = [echo for echo in self.echoes if self._holds_up(echo)]
        self.echoes.sort(key=lambda echo: -echo.energy)

    @property
    def noise(self) -> float:
        """Of one sample, by what the echoes leave."""
        return float(self._covariance(0).trace().real / self.gram.trace().real)

    def scores_on(self, shifts: np.ndarray, sines: np.ndarray) -> np.ndarray:
        """(shifts, sines): the best over the delays, with the echoes and without their ghosts."""
        every = self._left + sum(echo.sums for echo in self.echoes)
        matched = (self._doppler.matched(self._doppler.folded(s, shifts), shifts) for s in every)
        scores = [self.signatures.scores(sums, self._covariance(0), sines) for sums in matched]
        return np.max(scores, axis=0) * self._doppler.is_seen(shifts)[:, None]

    def _covariance(self, tap: int) -> np.ndarray:
        """The mean over every Doppler cell up to the block rate, which is the CFAR's reference."""
        rows = self._left[tap].reshape(-1, len(self.gram)).astype(complex)
        covariance = rows.T @ rows.conj() / (self._doppler.repeats - 1)
        return covariance + 1e-15 * self.gram

    def _highest_peak(self) -> Peak | None:
        doppler, sines, grid = self._doppler, self.signatures.grid, self._doppler.grid
        bars, passed = (
            self._bars(grid, self.echoes),
            np.zeros((len(self._left), len(grid), len(sines))),
        )
        for tap, sums in enumerate(self._left):
            folded, covariance = doppler.folded(sums, grid), self._covariance(tap)
            scores = self.signatures.scores(doppler.matched(folded, grid), covariance, sines)
            # A steady tone lifts all the cells that lie a whole turn a frame apart.
            rails = folded.reshape(len(folded), -1).view(np.float32)
            levels = np.vecdot(rails, rails) / covariance.trace().real
            raised = bars * np.where(levels > _UNEVEN_NOISE, levels, 1)
            passed[tap] = scores * (scores > raised[:, None])
        tap, shift, sine = map(int, np.unravel_index(passed.argmax(), passed.shape))
        return Peak(tap, grid[shift], sines[sine]) if passed.any() else None

    def _bars(self, shifts: np.ndarray, stronger: list[Echo]) -> np.ndarray:
        """The threshold, raised by what errors in the chains' gains leave of stronger echoes."""
        amplitudes = np.full(len(shifts), self.threshold**0.5)
        nearby = max(_LEFT_NEARBY, 2 * self.signatures.phase_error_rad)
        for echo in stronger:
            apart = np.abs(shifts - echo.peak.shift)
            if self._dwell.phase_noise.real:
                apart = np.minimum(apart, np.abs(shifts + echo.peak.shift))
            overlap = 1 / np.maximum(1, np.pi * self._doppler.repeats * apart)
            amplitudes += (echo.energy / self.noise) ** 0.5 * (nearby * overlap + _LEFT_ANYWHERE)
        return amplitudes**2

    def _holds_up(self, echo: Echo) -> bool:
        """A later fit may have given most of an echo to another."""
        stronger = [other for other in self.echoes if other.energy > echo.energy]
        bar = self._bars(np.array([echo.peak.shift]), stronger)[0]
        return not stronger or echo.energy / self.noise > 0.8 * bar

    def _refit(self, number: int) -> None:
        old = self.echoes[number]
        self._left += old.sums
        self.echoes[number] = self._taken_out(old.peak, old)
        self._left += old.ghost

    def _taken_out(self, peak: Peak, replaced: Echo | None = None) -> Echo:
        doppler = self._doppler
        peak, curvature = self._refined(peak)
        shifts = np.array([peak.shift])
        sums = doppler.matched(doppler.folded(self._left[peak.tap], shifts), shifts)[0]
        if isinstance(self.signatures, AnyGains):
            signature = self.signatures.fitted(sums, self.gram)
        else:
            signature = self.signatures.at(peak.sine)
        others = [echo for echo in self.echoes if echo is not replaced]
        # Its own ghost moves a lone echo too little to change its shape.
        shape = replaced.shape if replaced and not others else self._shape(peak, signature, others)
        own = shape.sums[peak.tap, 0].sum(axis=0) * doppler.energies(shifts)[0] ** 0.5
        gain = complex(np.vdot(signature.vector, sums) / np.vdot(signature.vector, own))
        turns = (gain * np.outer(doppler.by_repeat(shifts), doppler.by_block(shifts)))[..., None]
        turns = turns.astype(np.complex64)
        ghost = 0.0 if shape.ghost_sums is None else shape.ghost_sums * turns.conj()
        energy = float(self.signatures.scores(sums[None], self.gram, np.array([peak.sine]))[0, 0])
        echo = Echo(peak, shape, gain, signature, energy, curvature, shape.sums * turns, ghost)
        self._left -= echo.sums + ghost
        return echo

    def _shape(self, peak: Peak, signature: Signature, others: list[Echo]) -> Shape:
        def sums_of(waveform: np.ndarray) -> np.ndarray:
            return np.array([block_sums(waveform[None], sent) for sent in self._templates])

        delay, dwell = self._delay_of(peak, signature, others), self._dwell
        arriving = signature.receive.astype(np.complex64)[:, None]
        linear, mirrored = dwell.phase_noise.split(arriving * dwell.sent(delay, signature.transmit))
        return Shape(
            delay, linear, sums_of(linear), None if mirrored is None else sums_of(mirrored)
        )

    def _refined(self, peak: Peak) -> tuple[Peak, np.ndarray]:
        """Newton's method on the matched filter's energy, with slopes from a 3 × 3 stencil."""
        doppler, point = self._doppler, np.array(peak[1:])
        steps = np.array([doppler.step / 4, 1 / (32 * len(self.covariance_sent))])
        for _ in range(_NEWTON_STEPS):
            shifts, sines = point[:, None] + steps[:, None] * _STENCIL
            sums = doppler.matched(doppler.folded(self._left[peak.tap], shifts), shifts)
            near = self.signatures.scores(sums, self.gram, sines)
            slope = np.array([near[2, 1] - near[0, 1], near[1, 2] - near[1, 0]]) / 2
            mixed = (near[0, 2] + near[2, 0] - near[0, 0] - near[2, 2]) / 4
            own = 2 * near[1, 1] - np.array([near[0, 1] + near[2, 1], near[1, 0] + near[1, 2]])
            own = np.maximum(own, 1e-5 * near[1, 1] + 1e-300)
            mixed = np.clip(mixed, *(np.array([-0.9, 0.9]) * math.sqrt(own.prod())))
            curvature = np.array([[own[0], mixed], [mixed, own[1]]])
            moved = point + steps * np.linalg.solve(curvature, slope).clip(-4, 4)
            if not doppler.energies(moved[:1])[0] > 0.05 * doppler.repeats:
                break  # the template means nothing at a blind speed
            point = moved
        return Peak(peak.tap, *point.tolist()), curvature / np.outer(steps, steps)

    def _delay_of(self, peak: Peak, signature: Signature, others: list[Echo]) -> float:
        """From the samples, since a block's sum has no delay in it."""
        doppler, dwell, shifts = self._doppler, self._dwell, np.array([peak.shift])
        by_repeat, combiner = doppler.by_repeat(shifts)[0].conj(), signature.receive.conj()
        weights = np.outer(by_repeat, combiner).ravel().astype(np.complex64)
        heard = (weights @ dwell.rest.reshape(len(weights), -1)).reshape(-1, SYMBOL)
        for other in others:
            own = np.array([other.peak.shift])
            turns = (doppler.by_repeat(own)[0] @ by_repeat) * doppler.by_block(own).T
            waveform = (other.gain * combiner).astype(np.complex64) @ other.shape.waveform
            heard -= turns.astype(np.complex64) * waveform.reshape(-1, SYMBOL)
        heard *= doppler.by_block(shifts).conj().T.astype(np.complex64)
        sent = signature.transmit.conj().astype(np.complex64)[None] @ dwell.spectra
        cross = cross_spectra(fft.fft(heard.reshape(1, -1)), sent)
        return best_delay(cross, float(self._delays[peak.tap]))
