import numpy as np

from tests.support import gaussian


def draw(seed, antennas=5, **changes):
    """A problem at the paper's settings, as a mapping."""
    rng = np.random.default_rng(seed)
    return {
        "h_target": np.exp(1j * np.pi * np.arange(antennas) * rng.uniform(-1, 1)),
        "h_bob": gaussian(rng, antennas),
        "h_willie": gaussian(rng, antennas),
        "power": 10.0,
        "noise_radar": 1.0,
        "noise_bob": 1.0,
        "noise_willie": 1.0,
        "objective": "rate",
        "min_mi_bits": 1.0,
        "min_rate_bits": 1.0,
        "covertness": {"criterion": "kl01", "epsilon": 0.05},
        "csi_error": {"v": 0.005},
    } | changes


PERFECT = {"covertness": {"criterion": "perfect"}, "csi_error": None}


def with_listeners(seed, antennas=6, rows=(1, 1, 2), v=0.0, **changes):
    """Willie has rows[0] antennas, and each listener beside him one of the other counts."""
    rng = np.random.default_rng([seed, 1])
    willie, *others = (
        {"h": gaussian(rng, count, antennas), "noise": rng.uniform(0.5, 2, count)}
        | {"csi_error": {"v": v} if v else None}
        for count in rows
    )
    own = {"h_willie": willie["h"], "noise_willie": willie["noise"], "listeners": others}
    return draw(seed, antennas, csi_error=willie["csi_error"], **own) | changes


def true_excess(h, noise, w_radar, w_comm, cover=1.0):
    """bᴴ(I + aaᴴ)⁻¹b, the excess of a listener's best combination, for channels (..., M, N)."""
    whitened = h.conj() / np.sqrt(np.reshape(noise, (-1, 1)))
    a, b = whitened @ w_radar * cover**0.5, whitened @ w_comm
    under_h0 = np.eye(a.shape[-1]) + a[..., :, None] * a[..., None, :].conj()
    return np.vecdot(b, np.linalg.solve(under_h0, b[..., None])[..., 0]).real


def worst_found(rng, h, roots, excess_at, rounds=40):
    """The most that `excess_at` gives on channels h[m] + roots[m]·u, by a random search."""
    best, size = np.zeros(h.shape, complex), 2.0
    for _ in range(rounds):
        steps = np.concatenate([[best], best + size * gaussian(rng, 150, *h.shape)])
        steps /= np.maximum(1, np.linalg.norm(steps, axis=-1, keepdims=True))
        found = excess_at(h + np.matvec(roots, steps))
        best, size = steps[found.argmax()], size * 0.87
    return found.max()
