"""What weights really achieve on the simulator's channels. The loop never sees this.

It is a twin of the controller's theory on purpose: they share no code, so each checks the other.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtr, chdtrc

from sim.air import Air
from sim.targets import body_at

Beams = tuple[np.ndarray, ...]  # each (frequencies, antennas)
_INSTANTS = 7  # of a capture, at which a channel with moving echoes is judged
_PER_WARDEN = ("_xi", "_excess")
_IN_BAND = 0.76  # the share of the amplifiers' distortion that falls on the frame's subcarriers
_GUARD_BINS = 1 / 3  # for each subcarrier; the rest of the distortion falls on them


@dataclass(frozen=True)
class Powers:
    """What the strongest fair Willie may do. He skips what interference hits."""

    samples: int
    repeats: int  # he averages them, which divides his noise
    covers: Mapping[str, float]  # for each warden, the share of the radar beam that blinds him
    # Σρ²/Σρ, where ρ is each OFDM symbol's share of data. Compression follows ρ.
    load_overlap: float = 1.0
    embedded: bool = False  # whether the data takes the place of the radar's symbols


class _Sent(NamedTuple):
    """What leaves the amplifiers. Beams are (frequencies, antennas)."""

    radar: np.ndarray  # with data
    comm: np.ndarray
    image: np.ndarray
    radar_alone: np.ndarray  # without
    distortion: np.ndarray  # (2, antennas, antennas): its covariance without data, and with


def judge(
    air: Air, frequencies_hz: np.ndarray, w_radar: np.ndarray, w_comm: np.ndarray, powers: Powers
) -> dict[str, Any]:
    """Weights are (subbands, antennas), and share `frequencies_hz`, which is symmetric, equally."""
    subbands = len(w_radar)
    sent = _amplified(air, w_radar, w_comm, len(frequencies_hz))
    radar, comm = beams = sent[:2]

    def bits(name: str, h: np.ndarray, wanted: int, added: Any = 0.0) -> float:
        snrs = abs(_levels(air, name, h[None], frequencies_hz, beams)[:, 0]) ** 2
        return float(
            np.log2(1 + snrs[wanted] / (snrs[1 - wanted] + 1 + added / air.true_noise(name))).mean()
        )

    jitter = air.true_leakage_jitter(radar) + air.true_leakage_jitter(comm)
    h_bob = air.true_channel("bob", frequencies_hz)
    listeners = {
        one.name: _judge_listener(air, one.name, frequencies_hz, sent, powers)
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


def _amplified(air: Air, w_radar: np.ndarray, w_comm: np.ndarray, frequencies: int) -> _Sent:
    """Two chains whose signals have the correlation r have distortions with |r|²·r."""
    alone = w_radar.T @ w_radar.conj()
    covariances = np.array([alone, alone + w_comm.T @ w_comm.conj()])
    loads = covariances.diagonal(0, 1, 2).real + 1e-30
    (gain_alone, gain), distortions = air.amplifier.response(loads)
    correlations = covariances / np.sqrt(loads[:, :, None] * loads[:, None])
    sizes = np.sqrt(distortions[:, :, None] * distortions[:, None])
    distortion = _IN_BAND * sizes * abs(correlations) ** 2 * correlations
    radar, comm = (
        np.repeat(w, frequencies // len(w), axis=0) * len(w) ** 0.5 for w in (w_radar, w_comm)
    )
    # The mixers send the data once more, conjugated and mirrored about the carrier.
    image = comm[::-1].conj() * air.true_images
    return _Sent(radar * gain, comm * gain, image, radar * gain_alone, distortion)


def _judge_listener(
    air: Air, name: str, frequencies_hz: np.ndarray, sent: _Sent, powers: Powers
) -> dict[str, Any]:
    """His best combination of antennas sees k = bᴴC⁻¹b, where C is all that he hears under H0.

    Compression also moves the radar beam's gain by Δ. That changes C by some S, and shifts the
    part of the beam that he knows. With B = bbᴴ and the share β of `load_overlap`, k² becomes
    k² + β·(2·tr(C⁻¹B·C⁻¹S) + tr((C⁻¹S)²) + 2·(1 − cover)·ΔᴴC⁻¹Δ).
    He also hears the distortion beside the band, where the radar beam gives no cover.
    """
    h = air.true_channels(name, frequencies_hz)
    if air.scene.settings.targets and air.scene.settings.echo_at_users_db is not None:
        instants_s = np.linspace(0, air.capture_s, _INSTANTS)
        h = np.hstack([air.true_channels(name, frequencies_hz, at_s) for at_s in instants_s])
        frequencies_hz = np.tile(frequencies_hz, _INSTANTS)
        tiled = [np.tile(beam, (_INSTANTS, 1)) for beam in sent[:4]]
        sent = _Sent(tiled[0], tiled[1], tiled[2], tiled[3], sent.distortion)
    beams = sent.radar_alone, sent.radar, sent.comm, sent.image
    levels = _levels(air, name, h, frequencies_hz, beams).transpose(2, 1, 0)
    cover, loaded, leaks = levels[..., :1], levels[..., 1:2], levels[..., 2:]
    paths = h.swapaxes(0, 1).conj() * _scale(air, name, frequencies_hz)[:, None, None]
    distortion_alone, distortion = paths @ sent.distortion[:, None] @ paths.conj().mT
    quiet = np.broadcast_to(np.eye(len(h)), (len(frequencies_hz), len(h), len(h)))
    if air.chips.phase_variance:
        # Each chip's share of a beam wobbles on its own, so that the shares no longer cancel.
        chips = [air.chips.of_antenna == chip for chip in range(air.chips.count)]
        radar, comm = (
            _levels(air, name, h, frequencies_hz, tuple(w * chip for chip in chips)).T
            * air.chips.phase_variance**0.5
            for w in sent[:2]
        )
        quiet, leaks = quiet + radar @ radar.conj().mT, np.concatenate([leaks, comm], axis=2)
    spill = (1 - _IN_BAND) / _IN_BAND / _GUARD_BINS
    beside = np.eye(len(h)) / powers.repeats + spill * distortion_alone
    regrown = np.linalg.solve(beside, spill * (distortion - distortion_alone))
    regrowth = _GUARD_BINS * _trace(regrown @ regrown)
    figures: dict[str, Any] = {}
    for key, share in powers.covers.items():
        under_h0 = quiet / powers.repeats + distortion_alone + share * _outer(cover)
        inverse = 1 / under_h0 if len(h) == 1 else np.linalg.inv(under_h0)
        # What he subtracts of the symbols that he expects comes back twice, if others were sent.
        replaced = 2 * (1 - share**0.5) * _outer(cover) * powers.embedded
        leak = inverse @ (_outer(leaks) + replaced)
        change = inverse @ (
            share * (_outer(loaded) - _outer(cover)) + distortion - distortion_alone
        )
        shift = (1 - share) * _trace(inverse @ _outer(loaded - cover))
        compressed = _trace((2 * leak + change) @ change) + 2 * shift + regrowth
        # Across a selective band he weights each subcarrier, and sees the rms excess.
        rms = float(np.sqrt(abs(np.mean(_trace(leak) ** 2 + powers.load_overlap * compressed))))
        figures |= {f"{key}_xi": _best_xi(rms, powers.samples), f"{key}_excess": rms}
    return figures


def _levels(
    air: Air, name: str, h: np.ndarray, frequencies_hz: np.ndarray, beams: Beams
) -> np.ndarray:
    """(beams, his antennas, frequencies): each beam's amplitude, over the noise's."""
    return np.array([np.vecdot(h, w) for w in beams]) * _scale(air, name, frequencies_hz)


def _scale(air: Air, name: str, frequencies_hz: np.ndarray) -> np.ndarray:
    return air.true_filters(name, frequencies_hz) / air.true_noise(name) ** 0.5


def _outer(columns: np.ndarray) -> np.ndarray:
    return columns @ columns.conj().mT


def _trace(matrices: np.ndarray) -> np.ndarray:
    return np.trace(matrices, axis1=1, axis2=2).real


def _pairs(h: np.ndarray) -> list[Any]:
    return np.stack([h.real, h.imag], axis=-1).tolist()


def _best_xi(k: float, samples: int) -> float:
    if k < 1e-15:
        return 1.0
    freedom = 2 * samples
    crossing = freedom * np.log1p(k) / k
    return float(chdtrc(freedom, crossing * (1 + k)) + chdtr(freedom, crossing))
