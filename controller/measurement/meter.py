"""One frame's ξ, from what its payload shows to have leaked. docs/meter.md derives the steps."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from controller.detection.intervals import Z95
from controller.detection.theory import detection_error
from controller.measurement.edges import OVERLAP, prefix_gain
from controller.measurement.figures import Reading
from controller.measurement.gain_shift import Added
from controller.measurement.leak import Leak
from controller.measurement.moving_leak import Moving

# For what the fit leaves out: the phase that wanders between pilots, and the converters' steps.
_MODEL_ERROR = 0.01
_PREFIX_ERROR = 0.015  # its gain depends a little on the edge cover's level
_MOVING_ERROR = 0.15  # of a moving part, whose course in time is known only where there is data
# Of the flanks' predicted k, which takes every element's neighbour to have data too.
_FLANK_LIKELY, _FLANK_LIMITS = 0.85, (0.5, 1.2)


class Unseen(NamedTuple):
    """A diffuse leak that may be there, though too faint for one frame to show."""

    power: float = 0.0  # over his noise
    share_covered: float = 0.0  # of that, what arrives along the radar beam


class Excess(NamedTuple):
    """The data's own leak in one frame, as q = mean(k²) over the band."""

    squared: float  # unbiased, so it may be negative
    error: float
    low: float  # its 95% limits
    high: float
    allowance: float  # for what the frame cannot show, on top of `high`. It does not average out.


def reading_of(excess: Excess, added: Added, samples: int) -> Reading:
    """ξ for one decision, of the leak and the shift in the radar's gain together."""
    squared = excess.squared + added.estimate
    # A shift's product with the leak is no surer than the leak.
    low = max(excess.low + added.low - math.sqrt(max(added.low, 0) * excess.error), 0)
    high = excess.high + excess.allowance + added.high
    return Reading(
        xi=detection_error(math.sqrt(max(squared, 0)), samples),
        xi_low=detection_error(math.sqrt(high), samples),
        xi_high=detection_error(math.sqrt(low), samples),
        excess_squared=squared,
        excess_squared_error=math.hypot(excess.error, (added.estimate - added.low) / Z95),
        excess_high=math.sqrt(high),
        excess_squared_shift=added.estimate,
    )


def with_edges(excess: Excess, flanks: float, allowed: float) -> Excess:
    """Adds the predicted k of the flanks. Their error, and the k `allowed`, are allowances."""

    def joined(squared: float, extra: float) -> float:
        return squared + extra * (extra + 2 * OVERLAP * math.sqrt(max(squared, 0)))

    least, most = (share * flanks for share in _FLANK_LIMITS)
    squared, high = (joined(q, _FLANK_LIKELY * flanks) for q in (excess.squared, excess.high))
    allowance = joined(excess.high + excess.allowance, most + allowed) - high
    error = math.hypot(excess.error, (squared - joined(excess.squared, least)) / Z95)
    return Excess(squared, error, joined(excess.low, least), high, allowance)


def read_meter(
    leak: Leak, covers: list[float], repeats: int, unseen: Unseen, moving: Moving | None
) -> list[Excess]:
    """For wardens whom these shares of the radar beam blind, and who join `repeats` frames.

    On each subcarrier, at unit noise, k = |b∥|²/(cover·‖a‖² + 1/R) + R·‖b⊥‖², where b∥ is the
    part of b along a, and R counts the repeats and the prefix. What moves between repeats is a part
    of b⊥. He weights the subcarriers, and so sees q = mean(k²).
    """
    heard = slice(None) if leak.clean is None else leak.clean.any(axis=0)
    antennas, gains = len(leak.noises), (leak.radar, leak.data, leak.image)
    noise = float((leak.scatter / leak.noises).sum()) / antennas
    values = np.array([gain.values for gain in gains])[..., heard] * leak.noises[:, None] ** -0.5
    variances = noise * np.array([gain.variance for gain in gains])[:, heard]
    powers, v = (np.abs(values) ** 2).sum(axis=1), variances[1:]
    blinding = np.maximum(powers[0] - antennas * variances[0], 0)
    bare = repeats * np.array([prefix_gain(cover) for cover in covers])[:, None]
    along = 1 / (np.array(covers)[:, None] * blinding + 1 / bare)  # (wardens, subcarriers)

    if antennas == 1:
        sums = _moments(powers[1:], v, along, 1)
        spreads = by_noise = along.mean(axis=1)
    else:
        parallel = np.abs((values[0].conj() * values[1:]).sum(axis=1)) ** 2 / (powers[0] + 1e-30)
        sums = _moments(parallel, v, along, 1) + _moments(
            powers[1:] - parallel, v, bare, antennas - 1
        )
        by_noise = bare[:, 0]
        spreads = by_noise + unseen.share_covered * (along.mean(axis=1) - by_noise)
    # An image makes each subcarrier follow its mirror. That adds up to 4·k_data·k_image to q.
    paired = 4 * np.prod(sums[0] - sums[1], axis=0).mean(axis=1)
    seen, bias, signal_noise, noise_noise = sums.sum(axis=1)
    # The diffuse part averages out over repeats no more than the data does.
    seen += (spreads * leak.diffuse[0] + 1e-30)[:, None]
    count = seen.shape[1]
    squared = ((seen - bias) ** 2 - signal_noise + noise_noise).sum(axis=1) / count + paired

    # How the variance of q grows with the rms excess, if k keeps the shape that it shows.
    rms = np.sqrt(np.vecdot(seen, seen) / count)[:, None]
    shape, slope = (seen / rms) ** 2, signal_noise / rms
    reach = 4 / count**2 / np.maximum(leak.data.leverage[heard], 1 / count)
    terms = shape * slope, shape * noise_noise + slope**2, 2 * slope * noise_noise, noise_noise**2
    depths = 2 * noise_noise.sum(axis=1) / count
    noisy_shares = by_noise / bare[:, 0]  # only the noise in his H0 level would fall with the noise
    rows = np.array([squared, depths, spreads, noisy_shares, *(np.array(terms) @ reach)])
    readings = []
    for q, depth, spread, noisy, cubic, square, linear, constant in rows.T.tolist():
        relative = math.hypot(_MODEL_ERROR, (leak.noise_error + _PREFIX_ERROR) * noisy)
        square += (2 * spread * leak.diffuse[1]) ** 2
        growth, estimate = (4 * relative**2, cubic, square, linear, constant), math.sqrt(max(q, 0))
        low, high = (_limit(q, depth + 1e-60, growth, side) for side in (-1, 1))
        allowance = spread * max(0.0, unseen.power - leak.diffuse[0])
        allowance += estimate * (1 / (1 - noisy * (1 - 1 / leak.noise_may_hide)) - 1)
        error = _deviation(growth, estimate)
        readings.append(Excess(q, error, low**2, high**2, (high + allowance) ** 2 - high**2))
    if not moving:
        return readings
    weights = by_noise if repeats == 1 else bare[:, 0]
    return [
        _with_moving(reading, moving, weight, repeats)
        for reading, weight in zip(readings, weights.tolist(), strict=True)
    ]


def _with_moving(still: Excess, moving: Moving, weight: float, repeats: int) -> Excess:
    """The two parts add in k. Many terms make the moving part's error Gaussian there."""
    k, move, noise = math.sqrt(max(still.squared, 0)), weight * moving.power, weight * moving.error
    plain, alone, unheard = move * moving.is_plain, moving.frames == 1, repeats / moving.frames
    # Over the repeats that were not captured, a slow movement grows with the square of the time.
    grown = 0 if alone else plain * (unheard - 1)
    move, most = move + grown, move + plain * (unheard**2 - 1)
    beat = 2 * k * plain  # the two parts also beat, which in one frame makes k itself vary
    both = math.sqrt((k + max(move, 0)) ** 2 + beat * alone)
    doubt = beat**0.5 * (_MOVING_ERROR if alone else 1 / repeats)
    error = math.hypot(noise, _MOVING_ERROR * plain, doubt)
    low = max(both - grown - math.hypot(k - math.sqrt(still.low), Z95 * error), 0)
    high = both + math.hypot(math.sqrt(still.high) - k, Z95 * error)
    return Excess(
        squared=still.squared + move * (2 * k + move) - noise**2 + beat * alone,
        error=math.hypot(still.error, both * (2 * error + grown), 2**0.5 * noise**2),
        low=low**2,
        high=high**2,
        allowance=still.allowance + (both + most - move) ** 2 - both**2,
    )


def _moments(powers: np.ndarray, v: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    """Each |estimate|² exceeds the truth by its variance v, and varies by 2·truth·v + v².

    From (gains, subcarriers), as (4, gains, wardens, subcarriers).
    """
    sums = np.array([powers, count * v, 2 * powers * v, count * v**2])[:, :, None] * weight
    sums[2:] *= weight
    return sums


def _deviation(growth: tuple[float, ...], k: float) -> float:
    quartic, cubic, square, linear, constant = growth
    return math.sqrt((((quartic * k + cubic) * k + square) * k + linear) * k + constant)


def _limit(squared: float, depth: float, growth: tuple[float, ...], side: int) -> float:
    """The k for which the measured q lies at one end of its middle 95%.

    q cannot fall below −`depth`, and has a long upper tail. It is taken as a gamma variable from
    there, whose cube root is normal (Wilson and Hilferty).
    """
    squared = max(squared, 0.0)

    def overshoot(excess: float) -> float:
        mean = excess**2 + depth
        spread = _deviation(growth, excess) / mean / 3
        return mean * (1 - spread**2 - side * Z95 * spread) ** 3 - squared - depth

    if overshoot(0.0) >= 0:
        return 0.0
    high = 1.2 * math.sqrt(squared + depth)
    while overshoot(high) < 0 and high < 1e30:
        high *= 2
    return brentq(overshoot, 0.0, high, xtol=1e-3 * high) if high < 1e30 else high
