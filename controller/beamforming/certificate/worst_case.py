"""The worst channel in the error set, for given weights.

Two beams see only two dimensions of the error, so the search works on Python scalars at any N.
"""

import math

import numpy as np

from controller.beamforming.certificate.joint_bound import joint_excess
from controller.beamforming.scaled import Beams, Scaled, ScaledListener, Stack

_MAX_STEPS = 200


def excess_of_each(problem: Scaled, beams: Beams) -> list[float]:
    """Each listener's worst excess, Willie's first."""
    if problem.listeners:
        return stack_excesses(problem.stacked(), np.array(beams)[None])[0].tolist()
    cover_beam = beams.radar * math.sqrt(problem.cover)
    return [worst_excess(problem.willie, problem.error_root, cover_beam, beams.comm)[0]]


def stack_excesses(stack: Stack, beams: np.ndarray) -> np.ndarray:
    """(B, listeners) worst excesses, for beams (B, 2, N) in the order radar, comm."""
    beams = beams * np.array([[math.sqrt(stack.cover)], [1.0]])
    excesses = np.array([_listener_excess(listener, beams) for listener in stack.listeners]).T
    return np.where(np.isnan(excesses), np.inf, excesses)


def _listener_excess(listener: ScaledListener, beams: np.ndarray) -> np.ndarray:
    if listener.roots is not None and listener.h.shape[1] > 1:
        return joint_excess(listener, beams)
    cover, leak = (beams.conj() @ listener.h.mT).swapaxes(0, 1)  # each (B, M)
    if listener.roots is None:
        # k = ‖b‖² − |aᴴb|²/(1 + ‖a‖²), written as ‖b − t·a‖² + |t|² so that nothing cancels.
        t = np.vecdot(cover, leak) / (1 + np.vecdot(cover, cover).real)
        rest = leak - t[:, None] * cover
        return np.vecdot(rest, rest).real + np.abs(t) ** 2
    second, first = (beams @ listener.roots[:, 0].conj()).swapaxes(0, 1)
    reach = np.sqrt(np.vecdot(first, first).real)
    first = first / np.where(reach > 0, reach, 1)[:, None]
    along = np.vecdot(second, first)
    second = second - along.conj()[:, None] * first
    figures = leak[:, 0], cover[:, 0], reach, along, np.sqrt(np.vecdot(second, second).real)
    bands = zip(*(figure.tolist() for figure in figures), strict=True)
    return np.array([_worst_on_plane(*band)[0] for band in bands])


def worst_excess(
    willie: np.ndarray, error_root: np.ndarray | float, cover_beam: np.ndarray, comm: np.ndarray
) -> tuple[float, np.ndarray]:
    """The largest |hᴴ·comm|² / (|hᴴ·cover_beam|² + 1), and the h that reaches it.

    h runs over willie + error_root·u with ‖u‖ ≤ 1.
    """
    leak, cover = complex(np.vdot(comm, willie)), complex(np.vdot(cover_beam, willie))
    if not isinstance(error_root, np.ndarray) and error_root == 0:
        return abs(leak) ** 2 / (abs(cover) ** 2 + 1), willie
    first, second = np.dot(error_root, comm), np.dot(error_root, cover_beam)
    reach = math.sqrt(np.vdot(first, first).real)
    first = first / (reach or 1)
    along = complex(np.vdot(second, first))
    second = second - along.conjugate() * first
    across = math.sqrt(np.vdot(second, second).real)
    excess, u1, u2 = _worst_on_plane(leak, cover, reach, along, across)
    return excess, willie + np.dot(error_root, u1 * first + (u2 / across if across else 0) * second)


def _worst_on_plane(
    leak: complex, cover: complex, reach: float, along: complex, across: float
) -> tuple[float, complex, complex]:
    """The largest |leak + reach·u1|² / (|cover + along·u1 + across·u2|² + 1), and its u.

    Dinkelbach's iteration turns the ratio into a few trust-region problems on ‖u‖ ≤ 1. The excess
    is infinite if that does not settle.
    """
    # It starts from the error that adds most to the leak, which is seldom far from the worst.
    u1 = leak / abs(leak) if leak else 1
    excess = (abs(leak) + reach) ** 2 / (abs(cover + along * u1) ** 2 + 1)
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
            return max(ratio, excess), u1, u2
        excess = ratio
    return math.inf, 0, 0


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
