"""What weights really achieve on the simulator's channels. The loop never sees this.

It shares no code with the controller's theory, so that each checks the other.
"""

from typing import Any

import numpy as np
from scipy.special import chdtr, chdtrc

from sim.air import Air


def judge(
    air: Air, frequencies_hz: np.ndarray, w_radar: np.ndarray, w_comm: np.ndarray, samples: int
) -> dict[str, Any]:
    """Weights are (subbands, antennas), and share `frequencies_hz` equally."""
    subbands = len(w_radar)
    truth: dict[str, Any] = {}
    snrs = {}
    for name in ("bob", "willie"):
        h, noise = air.true_channel(name, frequencies_hz), air.true_noise(name) / subbands
        banded = h.conj().reshape(subbands, -1, air.antennas)
        snrs[name] = [abs(banded @ w[:, :, None]) ** 2 / noise for w in (w_radar, w_comm)]
        if air.flat:
            truth |= {
                f"h_{name}": [[z.real, z.imag] for z in h[0].tolist()],
                f"noise_{name}": noise,
            }
    (interference, signal), (cover, leak) = snrs["bob"], snrs["willie"]
    return {
        "willie_xi": _best_xi(leak / (cover + 1), samples),
        "willie_informed_xi": _best_xi(leak, samples),
        "bob_rate_bits": float(np.log2(1 + signal / (interference + 1)).mean()),
    } | truth


def _best_xi(excess: np.ndarray, samples: int) -> float:
    """Across a selective band the best Willie weights each subcarrier, and sees the rms excess."""
    k = float(np.sqrt(np.mean(excess**2)))
    if k < 1e-15:
        return 1.0
    freedom = 2 * samples
    crossing = freedom * np.log1p(k) / k
    return float(chdtrc(freedom, crossing * (1 + k)) + chdtr(freedom, crossing))
