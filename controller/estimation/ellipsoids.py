"""Ellipsoids {x : xᴴE⁻¹x ≤ 1}, each given by its matrix E, one for each subband."""

import numpy as np

_BALANCES = np.geomspace(0.02, 50, 25)[:, None, None]
# A spread this small beside an ellipsoid just scales it, so that a ball stays a ball.
_SLIGHT = 0.15**2


def scores(ellipsoids: np.ndarray, points: np.ndarray) -> np.ndarray:
    """xᴴE⁻¹x for points (subbands, nodes, antennas)."""
    return np.vecdot(points, np.linalg.solve(ellipsoids, points.mT).mT).real


def swept(ellipsoids: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Ellipsoids that hold the given ones, moved to any of the points."""
    reach = scores(ellipsoids, points).max(axis=1)
    if reach.max() <= _SLIGHT:
        return ellipsoids * (1 + np.sqrt(np.abs(reach)))[:, None, None] ** 2
    # Titterington's iteration shifts weight to the outermost points, for a tight hull. Any weights
    # give one that holds them all, and 2% of the ellipsoid keeps a flat hull invertible.
    weights = np.full(points.shape[:2], 1 / points.shape[1])
    for _ in range(4):
        hull = (points.transpose(0, 2, 1) * weights[:, None]) @ points.conj() + 0.02 * ellipsoids
        outwards = np.abs(scores(hull, points)) + 1e-30
        weights *= outwards
        weights /= weights.sum(axis=1, keepdims=True)
    return minkowski_sum(ellipsoids, hull * outwards.max(axis=1)[:, None, None])


def minkowski_sum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(1 + 1/p)·first + (1 + p)·second holds the sum for any p; this takes the least volume."""
    ratios = np.abs(np.linalg.eigvals(np.linalg.solve(first, second)))
    volumes = np.log(1 + 1 / _BALANCES + (1 + _BALANCES) * ratios).sum(axis=2)
    balance = _BALANCES[volumes.argmin(axis=0)]
    return (1 + 1 / balance) * first + (1 + balance) * second
