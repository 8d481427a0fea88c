"""Takes a listener's payload apart: y = a·s_R + b·s_C + d·(s_C mirrored and conjugated) + noise.

d is the transmitter's IQ image. The channel is smooth across the band, so a beam's gain is its
weights times a polynomial, and a few terms pool thousands of elements (docs/meter.md).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from controller.measurement.gaps import Gaps, level_in_gaps
from controller.measurement.sinr import column_energy, column_products
from controller.receiver.reception import Reception
from controller.receiver.silence import Silence
from controller.receiver.smoothing import polynomials
from controller.receiver.spectra import energy
from controller.waveform.frame import Frame
from controller.waveform.layout import USED

# The payload resolves finer detail than the pilots, so two more degrees are tried than theirs.
_EXTRA_TERMS = 2
# Deviations by which each of these must stand out of the noise.
_WORTH_A_TERM = 2.5  # those extra terms
_MISFIT = 4.0  # what a curve leaves, before it gets twice the terms
_OUTLIER = 6.0  # a symbol or a subcarrier, before it is left out
_DISTORTED = 3.5  # the rest's power over the silence's
_DIFFUSE = 4.5  # the rest's power under H1 over that under H0
_LOUD_SUBCARRIER = 4.0  # times the usual power; a fainter one adds under 2% to the noise
_REFITS = 3  # each without the outliers of the one before
_MIN_ELEMENTS = 64
_LAPACK = {"f": (lapack.dpotrf, lapack.dtrtri), "c": (lapack.zpotrf, lapack.ztrtri)}


class Gain(NamedTuple):
    values: np.ndarray  # (his antennas, subcarriers)
    variance: np.ndarray  # (subcarriers,): of each value, over the noise on one element
    leverage: np.ndarray  # (subcarriers,): they add up to the number of terms


@dataclass(frozen=True, eq=False)
class Leak:
    radar: Gain
    data: Gain
    image: Gain
    rest: np.ndarray  # (his antennas, symbols, subcarriers): the payload less all three
    clean: np.ndarray | None  # the elements that were used; None for all
    scatter: np.ndarray  # (his antennas,): the power of the rest
    noises: np.ndarray  # (his antennas,): the noise that is left to the strongest Willie
    noise_error: float  # relative
    noise_may_hide: float  # the factor by which interference may have raised it unseen
    # Data that came as noise, in units of the noise, and its error. Zero unless it is plain.
    diffuse: tuple[float, float]


def fit_leak(frame: Frame, heard: Reception) -> Leak | None:
    """None where interference, or the draw of the slots, leaves too little data to judge by."""
    got = heard.payload
    clean = None if got.is_whole else got.clean
    for _ in range(_REFITS):
        carrying = frame.in_h1 if clean is None else frame.in_h1 & clean
        if np.count_nonzero(carrying) < _MIN_ELEMENTS:
            return None
        (radar, data, image), rest = _fit(frame, got.elements, clean, heard.terms)
        powers = np.abs(rest) ** 2
        by_element = powers.sum(axis=0)
        by_symbol = by_element.sum(axis=1)
        used, clean = clean, _without_outliers(by_symbol, by_element.sum(axis=0), clean)
        if used is clean:
            break
    elements = rest[0].size if used is None else int(np.count_nonzero(used))
    freedom = max(elements - sum(float(gain.leverage.sum()) for gain in (radar, data, image)), 1)
    total = powers.reshape(len(rest), -1).sum(axis=1).astype(float) + 1e-20
    scatter, gaps = total / freedom, level_in_gaps(by_symbol, len(rest), used)
    noises, error, may_hide = _least_noise(scatter, freedom, heard.silence, gaps)
    diffuse = _diffuse(powers, total, noises, carrying, elements)
    return Leak(radar, data, image, rest, used, scatter, noises, error, may_hide, diffuse)


def _least_noise(
    scatter: np.ndarray, freedom: float, silence: Silence, gaps: Gaps | None
) -> tuple[np.ndarray, float, float]:
    """The rest's power, unless the silence or the gaps in interference are plainly quieter."""
    distorted = scatter > silence.noises * (1 + _DISTORTED / silence.elements**0.5)
    noises = np.where(distorted, silence.noises, scatter)
    error = (silence.elements if distorted.any() else freedom) ** -0.5
    if gaps and (scatter * gaps.share < noises * (1 - 2 * error)).any():
        return np.minimum(noises, scatter * gaps.share), gaps.error, gaps.may_hide
    return noises, error, 1.0


def mirrored(symbols: np.ndarray) -> np.ndarray:
    return symbols[..., ::-1].conj()


def _fit(
    frame: Frame, received: np.ndarray, clean: np.ndarray | None, terms: int
) -> tuple[list[Gain], np.ndarray]:
    """Least squares on each subcarrier first, then a curve through each gain."""
    radar, data, image = frame.s_radar, frame.s_comm, mirrored(frame.s_comm)
    if clean is not None:
        received, radar, data, image = (x * clean for x in (received, radar, data, image))
    radar_energy, data_energy = (column_energy(x).astype(float) + 1e-9 for x in (radar, data))
    overlap = column_products(radar, data)
    with_radar, with_data = column_products(radar, received), column_products(data, received)
    # The data's part is what s_R cannot explain, so that a strong cover cannot pass for a leak.
    own_energy = np.maximum(data_energy - np.abs(overlap) ** 2 / radar_energy, 0) + 1e-9
    b = (with_data - with_radar * overlap.conj() / radar_energy) / own_energy
    a = (with_radar - b * overlap) / radar_energy
    explained = np.abs(with_radar) ** 2 / radar_energy + np.abs(b) ** 2 * own_energy
    left = abs(float((column_energy(received) - explained).sum())) / len(received)
    count = received[0].size if clean is None else int(np.count_nonzero(clean))
    noise = left / max(count - 2 * USED, count / 4) + 1e-30

    def less(payload: np.ndarray, gain: Gain, symbols: np.ndarray) -> np.ndarray:
        return payload - gain.values.astype(np.complex64)[:, None] * symbols

    span = span_of(frame.weights.comm)
    of_radar = _curve(a, radar_energy, span_of(frame.weights.radar), terms, noise)
    of_data = _curve(b, own_energy, span, terms, noise)
    rest = less(less(received, of_radar, radar), of_data, data)
    image_energy = data_energy[::-1] if clean is None else column_energy(image).astype(float) + 1e-9
    d = column_products(image, rest) / image_energy
    of_image = _curve(d, image_energy, None if span is None else span[::-1].conj(), terms, noise)
    return [of_radar, of_data, of_image], less(rest, of_image, image)


def span_of(weights: np.ndarray) -> np.ndarray | None:
    """(subcarriers, rank): the patterns over subbands that a flat channel can make of a beam."""
    if len(weights) == 1:
        return None
    patterns, strengths, _ = np.linalg.svd(weights, full_matrices=False)
    kept = patterns[:, : max(1, np.count_nonzero(strengths > 1e-6 * strengths[0]))]
    return np.repeat(kept, USED // len(weights), axis=0)


def _curve(
    raw: np.ndarray, weights: np.ndarray, span: np.ndarray | None, terms: int, noise: float
) -> Gain:
    """Weighted least squares on span × polynomials, with twice the terms while a misfit shows."""
    known, rank = np.count_nonzero(weights > 1e-3), 1 if span is None else span.shape[1]
    # A curve with more terms than two thirds of the subcarriers gains nothing over the raw values.
    most_terms = min(polynomials().shape[1], 2 * known // (3 * rank))
    while (most := terms + _EXTRA_TERMS) <= most_terms:
        basis = polynomials().real[:, :most]
        if span is not None:
            basis = (basis[..., None] * span[:, None]).reshape(USED, -1)
        basis = orthonormal(basis, weights)
        parts = (raw * weights) @ basis.conj()
        extra = parts[:, terms * rank :]
        if not _stands_out(float(np.vdot(extra, extra).real) / noise, extra.size, _WORTH_A_TERM):
            parts, basis = parts[:, : terms * rank], basis[:, : terms * rank]
        values = parts @ basis.T
        misfit = float(energy((raw - values).T) @ weights) / noise
        if not _stands_out(misfit, len(raw) * (known - basis.shape[1]), _MISFIT):
            variance = energy(basis)
            return Gain(values, variance, variance * weights)
        terms *= 2
    heard = weights > 1e-3
    return Gain(raw * heard, heard / weights, heard.astype(float))


def orthonormal(basis: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """B·R⁻¹ with RᴴR = Bᴴ·W·B. numpy's wrappers would take longer than these small sums."""
    gram = (basis.conj().T * weights) @ basis
    # Each subband may have patterns to spare, which the slight ridge leaves at zero.
    gram.ravel()[:: len(gram) + 1] += 1e-10 * weights.max()
    factor, invert = _LAPACK[basis.dtype.kind]
    return basis @ invert(factor(gram)[0])[0]


def _stands_out(power: float, count: int, deviations: float) -> bool:
    """Whether a sum of `count` powers is more than noise of unit power would give."""
    return power > count + deviations * count**0.5


def _without_outliers(
    by_symbol: np.ndarray, by_subcarrier: np.ndarray, clean: np.ndarray | None
) -> np.ndarray | None:
    """Willie also skips what the guard bins did not show: a narrow burst, or a faint tone.

    It returns `clean` itself where nothing stands out.
    """
    keep = []
    for sums, axis, least in ((by_symbol, 1, 1.0), (by_subcarrier, 0, _LOUD_SUBCARRIER)):
        counts = (len(by_symbol), USED)[axis] if clean is None else clean.sum(axis=axis).clip(1)
        means = sums / counts
        heard = np.sort(means[means > 0])
        usual = heard[len(heard) // 3] if len(heard) else 0.0
        # Wilson and Hilferty: the cube root of a mean of n powers has a deviation of 1/(3√n).
        by_chance = (1 + _OUTLIER / (3 * counts**0.5)) ** 3
        keep.append(means <= usual * np.maximum(by_chance, least))
    if keep[0].all() and keep[1].all():
        return clean
    spared = keep[0][:, None] & keep[1]
    return spared if clean is None else spared & clean


def _diffuse(
    powers: np.ndarray, total: np.ndarray, noises: np.ndarray, carrying: np.ndarray, elements: int
) -> tuple[float, float]:
    """Phase noise between two chips spreads the data, so no fit follows it. Its power shows."""
    with_data = np.count_nonzero(carrying)
    if (without := elements - with_data) < _MIN_ELEMENTS:
        return 0.0, 0.0
    under_h1 = powers.reshape(len(powers), -1) @ carrying.ravel().astype(np.float32)
    level_h1, level_h0 = under_h1 / with_data / noises, (total - under_h1) / without / noises
    added = float((level_h1 - level_h0).sum())
    error = float((level_h1**2 / with_data + level_h0**2 / without).sum()) ** 0.5
    return (added, error) if added > _DIFFUSE * error else (0.0, 0.0)
