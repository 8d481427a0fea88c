"""Channels, phase and timing from the pilots that interference spared, for several receivers."""

import cmath
from functools import cache
from typing import NamedTuple

import numpy as np

from controller.receiver.channel_stack import ChannelStack
from controller.receiver.smoothing import Curve, delay_profiles, delays_at_peaks, smooth
from controller.receiver.spectra import RADIANS_PER_SAMPLE, phasors, undo
from controller.waveform.layout import SUBCARRIERS, USED, Layout

# Another frame's pilots give about 0.08, and this frame's over 0.3 wherever the preamble is found.
_MIN_COHERENCE = 0.2
# Pilots on either side of one lost sample give 0.3 of what the others do.
_MIN_SHARE_OF_BEST = 0.45
_SLOPES = np.array([np.ones(USED), RADIANS_PER_SAMPLE, RADIANS_PER_SAMPLE**2], np.complex64).T


class Usable(NamedTuple):
    """Of one receiver's pilots."""

    spared: list[bool]  # symbols
    # Any other symbol must look like this frame's, or lost samples could pass for a burst.
    excused: list[bool]
    subcarriers: np.ndarray | None  # None for all

    @property
    def is_whole(self) -> bool:
        return self.subcarriers is None and all(self.spared)


class Sounding(NamedTuple):
    trouble: str | None  # `broken` or `jammed`, and then the rest means nothing
    curve: Curve  # of the gains (channels, antennas, subcarriers)
    unexplained: float  # the share of the pilots' power that the curve leaves over
    # A straight line about the pilots' middle: radians and samples a symbol,
    turn: float
    drift: float
    delay: float  # the delay there,
    wander: np.ndarray  # and each pilot symbol's departure from it in phase


class _Steps(NamedTuple):
    trouble: str | None
    turn: float
    drift: float
    signal: float  # the gains' mean power, summed over one pilot symbol


def sound(
    sounded: np.ndarray,
    stack: ChannelStack,
    layout: Layout,
    usable: list[Usable],
    max_degree: int,
    whole_turns: int = 0,
) -> list[Sounding]:
    """`sounded` is (channels, pilot symbols, subcarriers): what was heard over what was sent.

    Pilots N apart give the turn only up to `whole_turns` between them. The wrong number leaves a
    comb across the band, which no curve explains.
    """
    antennas, times = layout.antennas, layout.pilot_times
    rounds = len(times) // antennas
    for rows, each in zip(stack.slices, usable, strict=True):
        if each.subcarriers is not None:
            sounded[rows] *= each.subcarriers
    # First each symbol's turn and drift are taken out, so that the rounds of the comb add up.
    steps = _steps_per_symbol(sounded, stack, layout, usable, whole_turns)
    phases, drifts = np.array([(each.turn, each.drift) for each in steps]).T[..., None] * times
    factors = undo(phases, drifts)
    if not all(each.is_whole for each in usable):
        factors *= np.array([each.spared for each in usable])[..., None]
    sounded *= factors[stack.of_row]
    flat = sounded.reshape(len(sounded), -1)
    powers = stack.mean(np.vecdot(flat, flat)).real.tolist()

    # Then the delay that all antennas share, so that a low polynomial fits what is left.
    by_round = sounded.reshape(len(sounded), rounds, antennas, USED)
    by_antenna = _by_antenna(by_round.sum(axis=1))
    profiles = delay_profiles(by_antenna.reshape(-1, USED)).reshape(len(sounded), antennas, -1)
    delays = delays_at_peaks(stack.mean(profiles.sum(axis=1)))
    to_middle = _delayed(delays)[stack.of_row, None]
    by_antenna *= to_middle * (1 / rounds)

    fits = [
        _fit(by_antenna[rows], each, step, power / sounded[0].size, max_degree)
        for rows, each, step, power in zip(stack.slices, usable, steps, powers, strict=True)
    ]
    # Last, each symbol against those curves shows the phase and the delay that remain.
    gains = np.concatenate([curve.values for _, curve, _ in fits], dtype=np.complex64)
    misfit = by_round * (to_middle * _by_symbol(gains).conj())[:, None]
    wanders, more_drifts = _leftover(
        stack.mean(misfit.reshape(len(misfit), -1, USED) @ _SLOPES), times
    )
    return [
        Sounding(trouble, curve, unexplained, step.turn, step.drift + more_drift, delay, wander)
        for (trouble, curve, unexplained), step, delay, wander, more_drift in zip(
            fits, steps, delays, wanders, more_drifts, strict=True
        )
    ]


def _steps_per_symbol(
    sounded: np.ndarray, stack: ChannelStack, layout: Layout, usable: list[Usable], whole_turns: int
) -> list[_Steps]:
    """Phase and delay gained per symbol, from pilots N apart, which see the same channel.

    They agree only if the pilots' signs are this frame's, from its first symbol to its last.
    """
    apart, rows = layout.antennas, layout.pilot_rows.tolist()
    pairs = stack.mean(sounded[:, apart:] * sounded[:, :-apart].conj())
    spared = np.array([each.spared for each in usable])
    both_spared = spared[:, apart:] & spared[:, :-apart]
    delays = delays_at_peaks(delay_profiles(np.vecmat(both_spared.astype(np.complex64), pairs)))
    sums = np.matvec(pairs, _delayed(delays))
    coherences = (np.abs(sums) / (np.abs(pairs).sum(axis=2) + 1e-30)).tolist()
    steps = []
    for n, (each, turns) in enumerate(zip(usable, sums.tolist(), strict=True)):
        if not (places := np.flatnonzero(both_spared[n]).tolist()):
            steps.append(_Steps("jammed", 0.0, 0.0, 0.0))
            continue
        pairs_of_symbols = zip(coherences[n], each.excused, each.excused[apart:], strict=False)
        judged = [alike for alike, first, second in pairs_of_symbols if not (first or second)]
        agree = min(judged) >= max(_MIN_COHERENCE, _MIN_SHARE_OF_BEST * max(judged))
        gap = sum(rows[place + apart] - rows[place] for place in places) / len(places)
        total = sum(turns[place] for place in places) / len(places)
        turn = (cmath.phase(total) + 2 * cmath.pi * whole_turns) / gap
        steps.append(_Steps(None if agree else "broken", turn, delays[n] / gap, abs(total)))
    return steps


def _fit(
    means: np.ndarray, usable: Usable, steps: _Steps, power: float, max_degree: int
) -> tuple[str | None, Curve, float]:
    """Any trouble, the curve, and what it leaves unexplained. `means` count hit pilots as zero."""
    antennas, trouble, weights, share, clear = means.shape[1], steps.trouble, None, 1.0, USED
    rounds = len(usable.spared) // antennas
    if not (usable.is_whole or trouble):
        counts = np.reshape(usable.spared, (rounds, antennas)).sum(axis=0)[:, None] / rounds
        subcarriers = np.ones(USED, bool) if usable.subcarriers is None else usable.subcarriers
        if 2 * np.count_nonzero(counts) < antennas:
            trouble = "jammed"
        else:
            weights = _by_antenna((counts * subcarriers)[None])[0]
            means = means / np.maximum(weights, 1 / rounds)
            share, clear = float(weights.mean()), int(subcarriers.sum())
    curve, signal = smooth(means, max_degree, weights), steps.signal / clear
    by_noise = (power / share - signal) / rounds
    return trouble, curve, (curve.noise - by_noise) / (signal * share + 1e-30)


def _delayed(delays: list[float]) -> np.ndarray:
    return phasors(np.array(delays, np.float32)[:, None] * RADIANS_PER_SAMPLE)


def _by_antenna(by_symbol: np.ndarray) -> np.ndarray:
    """From (channels, pilot symbol mod N, subcarriers) to (channels, antennas, subcarriers)."""
    return by_symbol.reshape(len(by_symbol), -1).take(_comb(by_symbol.shape[1], -1), axis=1)


def _by_symbol(by_antenna: np.ndarray) -> np.ndarray:
    return by_antenna.reshape(len(by_antenna), -1).take(_comb(by_antenna.shape[1], 1), axis=1)


@cache
def _comb(antennas: int, direction: int) -> np.ndarray:
    rows = (np.arange(antennas)[:, None] + direction * SUBCARRIERS) % antennas
    return rows * USED + np.arange(USED)


def _leftover(moments: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, list[float]]:
    """Each pilot symbol's remaining phase, and the remaining delay per symbol.

    `moments` (receivers, symbols, 3) are the misfit's sums over the band times 1, θ and θ². A delay
    d·t turns a subcarrier by −θ·d·t, so least squares on the small angles gives
    d = −Σ t·θ·Im(misfit) / Σ t²·θ²·Re(misfit).
    """
    wanders = np.angle(moments[..., 0])
    moments = moments * phasors(-wanders)[..., None]
    tilts, weights = moments[..., 1].imag @ times, moments[..., 2].real @ times**2
    return wanders, (-tilts / (np.abs(weights) + 1e-30)).tolist()
