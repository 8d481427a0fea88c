"""One frame's ξ, from what its payload shows to have leaked. docs/meter.md derives the steps."""

import math

import numpy as np

from controller.detection.intervals import Z95
from controller.detection.theory import detection_error
from controller.measurement.figures import Reading
from controller.measurement.leak import Leak

# For what the fit leaves out: the phase that wanders between pilots, and the converters' steps.
_MODEL_ERROR = 0.01


def read_meter(leak: Leak, cover: float, samples: int, repeats: int, unseen: float) -> Reading:
    """For a warden whom `cover` of the radar beam blinds, and who averages `repeats` frames.

    On each subcarrier, at unit noise, k = |b∥|²/(cover·‖a‖² + 1/R) + R·‖b⊥‖², where b∥ is the
    part of b along a. He weights the subcarriers, and so sees q = mean(k²).

    `unseen` is a diffuse leak that may be there, though too faint for one frame to show. It widens
    the interval towards exposure.
    """
    heard = slice(None) if leak.clean is None else leak.clean.any(axis=0)
    whiten, antennas = leak.floors[:, None] ** -0.5, len(leak.floors)
    noise = float((leak.scatter / leak.floors).sum()) / antennas
    a = leak.radar.values[:, heard] * whiten
    strength = (a.real**2 + a.imag**2).sum(axis=0) + 1e-30
    blinding = np.maximum(strength - antennas * noise * leak.radar.variance[heard], 0)
    along = 1 / (cover * blinding + 1 / repeats)

    # Each |estimate|² exceeds the truth by its variance v, and varies by 2·truth·v + v².
    seen = bias = signal_noise = noise_noise = 0.0 * along
    for gain in (leak.data, leak.image):
        b, v = gain.values[:, heard] * whiten, noise * gain.variance[heard]
        power = (b.real**2 + b.imag**2).sum(axis=0)
        parts = [(along, power, 1)]
        if antennas > 1:
            parallel = np.abs((a.conj() * b).sum(axis=0)) ** 2 / strength
            parts = [(along, parallel, 1), (repeats, power - parallel, antennas - 1)]
        for weight, part, count in parts:
            blur = weight * v
            seen, bias = seen + weight * part, bias + count * blur
            signal_noise = signal_noise + 2 * weight * part * blur
            noise_noise = noise_noise + count * blur**2
    # The diffuse part averages out over repeats no more than the data does.
    spread = float((along if antennas == 1 else np.full(1, repeats)).mean())
    diffuse, diffuse_error = (spread * value for value in leak.diffuse)
    excess = seen - bias + diffuse
    squared = float((excess**2 - (signal_noise - noise_noise)).sum()) / len(excess)

    # How the variance of q grows with the rms excess, if k keeps the shape that it shows.
    shape = (seen + diffuse + 1e-30) / math.sqrt(float(((seen + diffuse + 1e-30) ** 2).mean()))
    slope = shape * signal_noise / (seen + diffuse + 1e-30)
    reach = 4 / np.maximum(leak.data.leverage[heard], 1 / len(excess)) / len(excess) ** 2
    relative = math.hypot(_MODEL_ERROR, leak.floor_error * min(1.0, spread / repeats))
    growth = (
        4 * relative**2,
        float(reach @ (shape**2 * slope)),
        float(reach @ (shape**2 * noise_noise + slope**2)) + 4 * diffuse_error**2,
        float(reach @ (2 * slope * noise_noise)),
        float(reach @ noise_noise**2),
    )
    estimate = math.sqrt(max(squared, 0))
    depth = 2 * float(noise_noise.sum()) / len(excess) + 1e-60
    low, high = (_limit(squared, depth, growth, side) for side in (-1, 1))
    high += max(0.0, spread * unseen - diffuse)
    return Reading(
        xi=detection_error(estimate, samples),
        xi_low=detection_error(high, samples),
        xi_high=detection_error(low, samples),
        excess_squared=squared,
        excess_squared_error=_deviation(growth, estimate),
        excess_high=high,
    )


def _deviation(growth: tuple[float, ...], excess: float) -> float:
    variance = 0.0
    for coefficient in growth:
        variance = variance * excess + coefficient
    return math.sqrt(variance)


def _limit(squared: float, depth: float, growth: tuple[float, ...], side: int) -> float:
    """The k for which the measured q lies at one end of its middle 95%.

    q cannot fall below −`depth`, and has a long upper tail. It is taken as a gamma variable from
    there, whose cube root is normal (Wilson and Hilferty).
    """
    squared = max(squared, 0.0)

    def is_past(excess: float) -> bool:
        mean = excess**2 + depth
        spread = _deviation(growth, excess) / mean / 3
        return mean * (1 - spread**2 - side * Z95 * spread) ** 3 > squared + depth

    low, high = 0.0, math.sqrt(squared) + math.sqrt(_deviation(growth, 0.0)) + 1e-30
    if is_past(low):
        return 0.0
    while not is_past(high) and high < 1e30:
        low, high = high, 2 * high
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return high if side > 0 else low
