"""A sound bound on the excess of a listener with several antennas, each with an error set.

With p and q the cover and data beams as seen through E = [L_1 … L_M, ĥ_1 … ĥ_M], the excess is at
most 1/s wherever X = diag(η_1·I, …, η_M·I, 1 − η_1, …, 1 − η_M) + ppᴴ − s·qqᴴ ⪰ 0. A barrier
method raises s. All its iterates keep X ≻ 0, so stopping early only makes the bound more cautious.
"""

from functools import cache

import numpy as np

from controller.beamforming.scaled import ScaledListener

PRECISION = 1e-7  # how far above the least such bound the answer may lie, as a share of it
_MAX_STEPS = 60  # about 18 are needed
_GROWTH = 30  # of the goal's weight against the barrier, each time that an iterate is centred
# The step lengths tried, as shares of the way to the cone's edge.
_SHARES = np.concatenate([np.geomspace(0.004, 0.5, 10), 1 - np.geomspace(0.35, 0.005, 10)])


def joint_excess(listener: ScaledListener, beams: np.ndarray) -> np.ndarray:
    """(B,) bounds for `beams` (B, 2, N), which are the cover beam and the data beam."""
    assert listener.roots is not None
    bands, rows, _ = listener.h.shape
    # Two beams see two dimensions of each antenna's error, which a QR decomposition picks out.
    moved = np.asarray(np.linalg.qr(listener.roots.conj().mT @ beams.mT[:, None], mode="r"))
    seen = np.concatenate([moved.reshape(bands, -1, 2), listener.h.conj() @ beams.mT], axis=1)
    cover, leak = seen[..., 0], seen[..., 1]
    silent = np.count_nonzero(leak, axis=1) == 0
    leak = leak + silent[:, None]  # any direction will do where the answer is 0
    signs = multiplier_signs(rows, moved.shape[2])
    eta, s = _largest_s(cover, leak, signs)

    # The claim is checked afresh, on a unit diagonal so that rounding is alike in every entry.
    diagonal = eta @ signs + (signs.sum(axis=0) < 0)
    matrix = outer(cover) - s[:, None, None] * outer(leak)
    matrix += diagonal[..., None] * np.eye(signs.shape[1])
    scale = (
        1e-300 + np.abs(diagonal) + np.abs(cover) ** 2 + s[:, None] * np.abs(leak) ** 2
    ) ** -0.5
    holds = np.linalg.eigvalsh(matrix * outer(scale))[:, 0] >= -1e-12
    return np.where(silent, 0.0, np.where(holds, 1 / s, np.inf))


@cache
def multiplier_signs(rows: int, width: int) -> np.ndarray:
    """(rows, rows·width + rows): how each η enters the diagonal. Each error is `width` long."""
    return np.hstack([np.repeat(np.eye(rows), width, axis=1), -np.eye(rows)])


def _largest_s(
    cover: np.ndarray, leak: np.ndarray, signs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """η (B, M) and s (B,), by Newton's method on weight·ln s + ln det X.

    The slopes of X are kept in the basis in which X is I. That keeps their digits as X nears the
    cone's edge, and makes the barrier's gradient their traces and its Hessian their Gram matrix.
    """
    (bands, size), rows = cover.shape, len(signs)
    # The start is η = ½, and half of the s that it allows.
    basis = 2**0.5 * _inverse_root(2**0.5 * cover, 1)
    leak = np.matvec(basis, leak)
    s = 0.5 / np.vecdot(leak, leak).real
    leak = leak * np.sqrt(s)[:, None]
    basis = basis @ _inverse_root(leak, -1)
    slopes = np.empty((bands, rows + 1, size, size), complex)
    slopes[:, :-1] = (basis.conj().mT[:, None] * signs[:, None]) @ basis[:, None]
    slopes[:, -1] = -2 * outer(leak)  # for a relative change of s
    eta, weight, each = np.full((bands, rows), 0.5), np.full(bands, 5.0 * size), np.arange(bands)
    last_weight = size / PRECISION  # a centred iterate's ln s is within size/weight of the best

    for _ in range(_MAX_STEPS):
        flat = slopes.reshape(bands, rows + 1, -1)
        gradient = flat[..., :: size + 1].real.sum(axis=2)
        hessian = flat.view(float) @ flat.view(float).mT
        gradient[:, -1] += weight
        hessian[:, -1, -1] += weight
        hessian.reshape(bands, -1)[:, :: rows + 2] *= 1 + 1e-15  # never exactly singular
        step = np.linalg.solve(hessian, gradient[..., None])[..., 0]
        centred = np.vecdot(step, gradient) < 0.5  # only under 1 does it bound the distance
        if (centred & (weight == last_weight)).all():
            break
        values, axes = np.linalg.eigh((step[:, None] @ flat).reshape(bands, size, size))
        lengths = _SHARES / np.maximum(np.maximum(-values[:, :1], -step[:, -1:]), 0.02)
        gained = weight[:, None] * np.log1p(lengths * step[:, -1:])
        gained += np.log1p(lengths[..., None] * values[:, None]).sum(axis=2)
        best = gained.argmax(axis=1)
        length = (lengths[each, best] * (gained[each, best] > 0))[:, None]
        eta += length * step[:, :-1]
        growth = 1 + length * step[:, -1:]
        s = s * growth[:, 0]
        turn = (axes / np.sqrt(1 + length * values)[:, None])[:, None]
        slopes = turn.conj().mT @ slopes @ turn
        slopes[:, -1] *= growth[..., None]
        weight = np.minimum(np.where(centred, _GROWTH * weight, weight), last_weight)
    return eta, s


def outer(vectors: np.ndarray) -> np.ndarray:
    return vectors[:, :, None] * vectors[:, None].conj()


def _inverse_root(vectors: np.ndarray, sign: int) -> np.ndarray:
    """(I + sign·vvᴴ)^(−½) for each v."""
    root = np.sqrt(1 + sign * np.vecdot(vectors, vectors).real)[:, None, None]
    return np.eye(vectors.shape[1]) - sign * outer(vectors) / (root * (1 + root))
