"""The worst channel in the error set, for given weights.

Two beams see only two dimensions of the error, so this works on Python scalars at any N.
"""

import math

import numpy as np

_MAX_STEPS = 200


def worst_excess(
    willie: np.ndarray, error_root: np.ndarray | float, cover_beam: np.ndarray, comm: np.ndarray
) -> tuple[float, np.ndarray]:
    """The largest |hᴴ·comm|² / (|hᴴ·cover_beam|² + 1), and the h that reaches it.

    h runs over willie + error_root·u with ‖u‖ ≤ 1. Dinkelbach's iteration turns the ratio into a
    few trust-region problems. The excess is infinite if that does not settle.
    """
    leak, cover = complex(np.vdot(comm, willie)), complex(np.vdot(cover_beam, willie))
    excess = abs(leak) ** 2 / (abs(cover) ** 2 + 1)
    if not isinstance(error_root, np.ndarray) and error_root == 0:
        return excess, willie
    first, second = np.dot(error_root, comm), np.dot(error_root, cover_beam)
    reach = math.sqrt(np.vdot(first, first).real)
    if reach == 0:
        return excess, willie
    # With u = u1·first + u2·second, the leak moves by reach·u1, the cover by along·u1 + across·u2.
    first = first / reach
    along = complex(np.vdot(second, first))
    second = second - along.conjugate() * first
    across = math.sqrt(np.vdot(second, second).real)

    for _ in range(_MAX_STEPS):
        u1, u2 = _maximise_on_ball(
            top=reach**2 - excess * abs(along) ** 2,
            bottom=-excess * across**2,
            corner=-excess * along.conjugate() * across,
            slope1=reach * leak - excess * along.conjugate() * cover,
            slope2=-excess * across * cover,
        )
        ratio = abs(leak + reach * u1) ** 2 / (abs(cover + along * u1 + across * u2) ** 2 + 1)
        if ratio <= excess * (1 + 1e-13):
            error = u1 * first + (u2 / across if across else 0) * second
            return max(ratio, excess), willie + np.dot(error_root, error)
        excess = ratio
    return math.inf, willie


def _maximise_on_ball(
    top: float, bottom: float, corner: complex, slope1: complex, slope2: complex
) -> tuple[complex, complex]:
    """The unit u that maximises uᴴAu + 2·Re(slopeᴴu); A = [[top, corner], [corner*, bottom]]."""
    half = (top - bottom) / 2
    radius = math.hypot(half, abs(corner))
    x, y = (half + radius, corner.conjugate()) if half >= 0 else (corner, radius - half)
    size = math.hypot(abs(x), abs(y))
    x, y = (x / size, y / size) if size else (1.0, 0.0)
    # (x, y) is the upper eigenvector, and (−y*, x*) the lower.
    upper = x.conjugate() * slope1 + y.conjugate() * slope2
    lower = x * slope2 - y * slope1
    pull1, pull2, gap = abs(upper), abs(lower), 2 * radius

    # Newton's method on 1/‖u‖ − 1 climbs to the root from the left, without overshoot.
    shift = max(pull1, pull2 - gap)
    for _ in range(_MAX_STEPS if shift > 0 else 0):
        part1, part2 = (pull1 / shift) ** 2, (pull2 / (shift + gap)) ** 2
        total = part1 + part2
        step = total * (math.sqrt(total) - 1) / (part1 / shift + part2 / (shift + gap))
        if step <= 1e-15 * shift:
            break
        shift += step
    weight2 = lower / (shift + gap) if pull2 else 0j
    # With no pull on the upper axis (the hard case), it takes whatever length is left.
    weight1 = upper / shift if pull1 else complex(math.sqrt(max(0.0, 1 - abs(weight2) ** 2)))
    return weight1 * x - weight2 * y.conjugate(), weight1 * y + weight2 * x.conjugate()
