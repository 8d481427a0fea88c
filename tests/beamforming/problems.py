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
