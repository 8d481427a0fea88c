"""What weights really achieve on the simulator's channels. The loop never sees this.

It shares no code with the controller's theory, so that each checks the other.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtr, chdtrc

from sim.air import Air

Beams = tuple[np.ndarray, ...]  # each (frequencies, antennas)
_PER_WARDEN = ("_xi", "_excess")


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
    beams = radar, comm, mirrored

    def bits(name: str, h: np.ndarray, wanted: int, added: Any = 0.0) -> float:
        snrs = abs(_levels(air, name, h[None], frequencies_hz, beams)[:2, 0]) ** 2
        return float(
            np.log2(1 + snrs[wanted] / (snrs[1 - wanted] + 1 + added / air.true_noise(name))).mean()
        )

    jitter = air.true_leakage_jitter(radar) + air.true_leakage_jitter(comm)
    h_bob = air.true_channel("bob", frequencies_hz)
    listeners = {
        one.name: _judge_listener(air, one.name, frequencies_hz, beams, powers)
        for one in air.scene.listeners
    }
    truth = {key: value for key, value in listeners["willie"].items() if key.endswith(_PER_WARDEN)}
    truth |= {
        "bob_rate_bits": bits("bob", h_bob, wanted=1),
        "radar_mi_bits": bits("array", air.true_echo(frequencies_hz), 0, jitter) / 2,
        "radar_angle_deg": air.scene.settings.target_angle_deg if air.has_target else None,
    }
    if air.flat:
        for name, figures in listeners.items():
            h = air.true_channels(name, np.zeros(1))[:, 0]
            figures |= {"h": _pairs(h), "noise": air.true_noise(name) / subbands}
        rows = listeners["willie"]["h"]
        truth |= {
            "h_bob": _pairs(h_bob[0]),
            "noise_bob": air.true_noise("bob") / subbands,
            "h_willie": rows if len(rows) > 1 else rows[0],
            "noise_willie": listeners["willie"]["noise"],
        }
    del listeners["willie"]
    return truth | ({"listeners": listeners} if listeners else {})


def _judge_listener(
    air: Air, name: str, frequencies_hz: np.ndarray, beams: Beams, powers: Powers
) -> dict[str, Any]:
    """His best combination of antennas sees k = bᴴC⁻¹b, where C is all that he hears under H0."""
    h = air.true_channels(name, frequencies_hz)
    levels = _levels(air, name, h, frequencies_hz, beams).transpose(2, 1, 0)
    cover, leaks = levels[..., :1], levels[..., 1:]
    quiet = np.broadcast_to(np.eye(len(h)), (len(frequencies_hz), len(h), len(h)))
    if air.chips.phase_variance:
        # Each chip's share of a beam wobbles on its own, so that the shares no longer cancel.
        chips = [air.chips.of_antenna == chip for chip in range(air.chips.count)]
        radar, comm = (
            _levels(air, name, h, frequencies_hz, tuple(w * chip for chip in chips)).T
            * air.chips.phase_variance**0.5
            for w in beams[:2]
        )
        quiet, leaks = quiet + radar @ radar.conj().mT, np.concatenate([leaks, comm], axis=2)
    figures: dict[str, Any] = {}
    for key, share in powers.covers.items():
        under_h0 = quiet / powers.repeats + share * cover @ cover.conj().mT
        whitened = leaks / under_h0 if len(h) == 1 else np.linalg.solve(under_h0, leaks)
        excess = np.sum(leaks.conj() * whitened, axis=(1, 2)).real
        # Across a selective band he weights each subcarrier, and sees the rms excess.
        rms = float(np.sqrt(np.mean(excess**2)))
        figures |= {f"{key}_xi": _best_xi(rms, powers.samples), f"{key}_excess": rms}
    return figures


def _levels(
    air: Air, name: str, h: np.ndarray, frequencies_hz: np.ndarray, beams: Beams
) -> np.ndarray:
    """(beams, his antennas, frequencies): each beam's amplitude, over the noise's."""
    scale = air.true_filters(name, frequencies_hz) / air.true_noise(name) ** 0.5
    return np.array([np.vecdot(h, w) for w in beams]) * scale


def _pairs(h: np.ndarray) -> list[Any]:
    return np.stack([h.real, h.imag], axis=-1).tolist()


def _best_xi(k: float, samples: int) -> float:
    if k < 1e-15:
        return 1.0
    freedom = 2 * samples
    crossing = freedom * np.log1p(k) / k
    return float(chdtrc(freedom, crossing * (1 + k)) + chdtr(freedom, crossing))
