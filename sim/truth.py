"""What weights really achieve on the simulator's channels. The loop never sees this.

It is a twin of the controller's theory on purpose: they share no code, so each checks the other.
"""

from typing import Any

import numpy as np
from scipy.special import chdtr, chdtrc

from sim.air import Air
from sim.evidence import Powers, amplified, excesses
from sim.targets import body_at

_PER_WARDEN = ("_xi", "_excess")


def judge(
    air: Air,
    frequencies_hz: np.ndarray,
    w_radar: np.ndarray,
    w_comm: np.ndarray,
    powers: Powers,
    compensation: np.ndarray | None = None,
) -> dict[str, Any]:
    """Weights are (subbands, antennas), and share `frequencies_hz`, which is symmetric, equally."""
    subbands = len(w_radar)
    compensation = np.zeros(air.antennas) if compensation is None else compensation
    sent = amplified(air, w_radar, w_comm, len(frequencies_hz), compensation)
    radar, comm = sent[:2]

    def bits(name: str, h: np.ndarray, wanted: int, added: Any = 0.0) -> float:
        levels = np.vecdot(h, [radar, comm]) * air.true_filters(name, frequencies_hz)
        snrs = abs(levels) ** 2 / air.true_noise(name)
        return float(
            np.log2(1 + snrs[wanted] / (snrs[1 - wanted] + 1 + added / air.true_noise(name))).mean()
        )

    jitter = air.true_leakage_jitter(radar) + air.true_leakage_jitter(comm)
    h_bob = air.true_channel("bob", frequencies_hz)
    listeners = {
        one.name: _figures(excesses(air, one.name, frequencies_hz, sent, powers), powers.samples)
        for one in air.scene.listeners
        if one.antennas
    }
    willie = listeners.get("willie", {})
    truth = {key: value for key, value in willie.items() if key.endswith(_PER_WARDEN)}
    truth |= {
        "bob_rate_bits": bits("bob", h_bob, wanted=0 if powers.embedded else 1),
        "radar_mi_bits": bits("array", air.true_echo(frequencies_hz), 0, jitter) / 2,
        "radar_angle_deg": air.scene.settings.target_angle_deg if air.has_target else None,
    }
    if targets := air.scene.settings.targets:
        middle_s, keys = air.time_s + air.capture_s / 2, ("angle_deg", "range_m", "speed_mps")
        truth["targets"] = {
            name: dict(zip(keys, body_at(target, middle_s), strict=False))
            for name, target in targets.items()
        }
    if air.flat:
        for name, figures in listeners.items():
            h = air.true_channels(name, np.zeros(1))[:, 0]
            figures |= {"h": _pairs(h), "noise": air.true_noise(name) / subbands}
        truth |= {"h_bob": _pairs(h_bob[0]), "noise_bob": air.true_noise("bob") / subbands}
        if rows := willie.get("h"):
            truth |= {
                "h_willie": rows if len(rows) > 1 else rows[0],
                "noise_willie": willie["noise"],
            }
    listeners.pop("willie", None)
    return truth | ({"listeners": listeners} if listeners else {})


def _figures(by_warden: dict[str, float], samples: int) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    for key, excess in by_warden.items():
        figures |= {f"{key}_xi": _best_xi(excess, samples), f"{key}_excess": excess}
    return figures


def _pairs(h: np.ndarray) -> list[Any]:
    return np.stack([h.real, h.imag], axis=-1).tolist()


def _best_xi(k: float, samples: int) -> float:
    if k < 1e-15:
        return 1.0
    freedom = 2 * samples
    crossing = freedom * np.log1p(k) / k
    return float(chdtrc(freedom, crossing * (1 + k)) + chdtr(freedom, crossing))
