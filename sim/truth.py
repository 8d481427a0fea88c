"""What weights really achieve on the simulator's channels. The loop never sees this.

It shares no code with the controller's theory, so that each checks the other.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtr, chdtrc

from sim.air import Air


@dataclass(frozen=True)
class Powers:
    """What the strongest fair Willie may do. He skips what interference hits."""

    samples: int
    repeats: int  # he averages them, which divides his noise
    covers: Mapping[str, float]  # for each warden, the share of the radar beam that blinds him


def judge(
    air: Air, frequencies_hz: np.ndarray, w_radar: np.ndarray, w_comm: np.ndarray, powers: Powers
) -> dict[str, Any]:
    """Weights are (subbands, antennas), and share `frequencies_hz`, which is symmetric, equally."""
    subbands = len(w_radar)
    radar, comm = (
        np.repeat(w, len(frequencies_hz) // subbands, axis=0) * subbands**0.5
        for w in (w_radar, w_comm)
    )
    # The mixers send the data once more, conjugated and mirrored about the carrier.
    mirrored = comm[::-1].conj() * air.true_images
    truth: dict[str, Any] = {}
    snrs = {}
    for name in ("bob", "willie"):
        h, noise = air.true_channel(name, frequencies_hz), air.true_noise(name)
        snrs[name] = [abs(np.vecdot(h, w)) ** 2 / noise for w in (radar, comm, mirrored)]
        if air.flat:
            truth |= {
                f"h_{name}": [[z.real, z.imag] for z in h[0].tolist()],
                f"noise_{name}": noise / subbands,
            }
    (interference, signal, _), (cover, leak, image) = snrs["bob"], snrs["willie"]
    xis = {
        f"{key}_xi": _best_xi((leak + image) / (share * cover + 1 / powers.repeats), powers.samples)
        for key, share in powers.covers.items()
    }
    return xis | {"bob_rate_bits": float(np.log2(1 + signal / (interference + 1)).mean())} | truth


def _best_xi(excess: np.ndarray, samples: int) -> float:
    """Across a selective band the best Willie weights each subcarrier, and sees the rms excess."""
    k = float(np.sqrt(np.mean(excess**2)))
    if k < 1e-15:
        return 1.0
    freedom = 2 * samples
    crossing = freedom * np.log1p(k) / k
    return float(chdtrc(freedom, crossing * (1 + k)) + chdtr(freedom, crossing))
