"""Bob learns the data beam's gain from symbols that he knows. He is never told the weights."""

from typing import NamedTuple

import numpy as np

from controller.measurement.sinr import column_energy, column_products
from controller.receiver.smoothing import MAX_DEGREE, smooth
from controller.waveform.layout import USED


class Estimate(NamedTuple):
    gains: np.ndarray  # (subcarriers,)
    noise: float  # on an element that was not fitted, so with the estimate's own error


def without_radar(heard: np.ndarray, s_radar: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The key gives him s_R, and the `free` elements, which carry no data, give its gain."""
    reference = s_radar * free
    energies = column_energy(reference) + 1e-9
    gains = column_products(reference, heard) / energies
    noise = column_energy((heard - gains * s_radar) * free).sum() / max(
        np.count_nonzero(free) - USED, 1
    )
    # Where the design has nulled it, a fitted gain is only noise, and is shrunk away.
    power = np.repeat((np.abs(gains) ** 2 - noise / energies).reshape(-1, 8).mean(axis=1), 8).clip(
        0
    )
    return (
        heard - (gains * power / (power + noise / energies + 1e-30)).astype(np.complex64) * s_radar
    )


def agreement(heard: np.ndarray, guessed: np.ndarray, places: np.ndarray) -> float:
    """By how many deviations heard·conj(guessed symbols) adds up better than chance would."""
    zones, products = 8, heard * guessed.conj()
    sums = _sums(products, places).reshape(zones, -1).sum(axis=1)
    powers = _sums(np.abs(products) ** 2, places).real.reshape(zones, -1).sum(axis=1)
    return float((np.abs(sums) ** 2 / (powers + 1e-30) - 1).sum()) / zones**0.5


def estimate(
    heard: np.ndarray, known: np.ndarray, places: np.ndarray, subbands: int | None
) -> Estimate:
    """One curve over the band, or a short one in each subband: whichever should predict best."""
    counts = np.bincount(places % USED, np.abs(known) ** 2, USED)
    sums = _sums(heard * known.conj(), places)
    curve = smooth((sums / np.maximum(counts, 1e-9))[None, None], MAX_DEGREE, counts[None])
    fits = [(curve.values[0, 0], curve.terms)]
    if subbands and subbands > 1:
        sizes = [terms for terms in (1, 2, 3) if 4 * terms * subbands <= min(len(places), 2 * USED)]
        fits += [(_in_subbands(sums, counts, subbands, t), t * subbands) for t in sizes]

    def scored(gains: np.ndarray, unknowns: int) -> Estimate:
        misfit = float(np.mean(np.abs(heard - gains[places % USED] * known) ** 2))
        return Estimate(gains, misfit * (len(places) + unknowns) / max(len(places) - unknowns, 1))

    return min((scored(*fit) for fit in fits), key=lambda each: each.noise)


def _in_subbands(sums: np.ndarray, counts: np.ndarray, subbands: int, terms: int) -> np.ndarray:
    basis = np.vander(np.linspace(-1, 1, USED // subbands), terms)
    grams = (basis.T * counts.reshape(subbands, 1, -1)) @ basis + 1e-3 * np.eye(terms)
    parts = np.linalg.solve(grams, (sums.reshape(subbands, -1) @ basis)[..., None])
    return (basis @ parts).ravel()


def _sums(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    sums = np.zeros(USED, complex)
    np.add.at(sums, places % USED, values)
    return sums
