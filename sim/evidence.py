"""What the data shows one listener, by the true channels. docs/meter.md lists the parts.

Everything is given as an excess k for each element with data, so that n of them show d² = n·k².
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from sim.air import Air
from sim.edges import BINS, SUBCARRIERS, Frame, TimeSamples
from sim.rf.noise import PHASE_NOISE_CORNER_HZ

_IN_BAND = 0.76  # the share of the amplifiers' distortion that falls on the frame's subcarriers
_GUARD_BINS = 1 / 3  # for each subcarrier; the rest of the distortion falls on them
# The prefix lowers his noise by this factor. `TimeSamples` has the data beam's own figure exactly.
_PREFIX_GAIN = 1.145
_WITH_FLANKS = 1.035  # compression turns the edge cover down too
_PLAIN_PREFIX = 16  # samples with no cover, which only phase noise makes differ from their copy
# A channel that moves is judged at so many instants or more, in up to so many repeats.
_INSTANTS, _MOST_REPEATS = 8, 16


@dataclass(frozen=True)
class Powers:
    """What the strongest fair Willie may do. He skips what interference hits."""

    samples: int
    repeats: int  # he hears them all
    covers: Mapping[str, float]  # for each warden, the share of the radar beam that blinds him
    # Σρ²/Σρ, where ρ is each OFDM symbol's share of data. Compression follows ρ.
    load_overlap: float = 1.0
    embedded: bool = False  # whether the data takes the place of the radar's symbols
    frame: Frame | None = None  # with none, only the subcarriers are judged


class Sent(NamedTuple):
    """What leaves the amplifiers. Beams are (frequencies, antennas)."""

    radar: np.ndarray  # with data
    comm: np.ndarray
    image: np.ndarray
    radar_alone: np.ndarray  # without
    distortion: np.ndarray  # (2, antennas, antennas): its covariance without data, and with


def amplified(
    air: Air, w_radar: np.ndarray, w_comm: np.ndarray, frequencies: int, compensation: np.ndarray
) -> Sent:
    """Two chains whose signals have the correlation r have distortions with |r|²·r."""
    alone = w_radar.T @ w_radar.conj()
    covariances = np.array([alone, alone + w_comm.T @ w_comm.conj()])
    loads = covariances.diagonal(0, 1, 2).real + 1e-30
    raised = 1 + 2 * compensation * (loads[1] - loads[0])
    (gain_alone, gain), distortions = air.amplifier.response(loads * abs(raised) ** [[0], [2]])
    correlations = covariances / np.sqrt(loads[:, :, None] * loads[:, None])
    sizes = np.sqrt(distortions[:, :, None] * distortions[:, None])
    distortion = _IN_BAND * sizes * abs(correlations) ** 2 * correlations
    radar, comm = (
        np.repeat(w, frequencies // len(w), axis=0) * len(w) ** 0.5 for w in (w_radar, w_comm)
    )
    # The mixers send the data once more, conjugated and mirrored about the carrier.
    image, gain = comm[::-1].conj() * air.true_images, gain * raised
    return Sent(radar * gain, comm * gain, image, radar * gain_alone, distortion)


def excesses(
    air: Air, name: str, frequencies_hz: np.ndarray, sent: Sent, powers: Powers
) -> dict[str, float]:
    """By warden. Across a selective band or a moving frame he sees the rms excess."""
    if not (sent.comm.any() or powers.embedded):
        return dict.fromkeys(powers.covers, 0.0)
    frame = None if powers.embedded else powers.frame
    if frame:
        frequencies_hz = fft.fftfreq(BINS, 1 / air.scene.sample_rate_hz)
    scale = air.true_filters(name, frequencies_hz) * (powers.repeats / air.true_noise(name)) ** 0.5
    found = []
    for h in _channels(air, name, frequencies_hz, powers):
        gains = h.conj() * scale[:, None]
        if frame:
            found.append(_in_time(air, gains, sent, powers, frame))
        else:
            heard = _Subcarriers(air, gains, sent, powers)
            found.append([heard.excess_squared(share) for share in powers.covers.values()])
    return dict(zip(powers.covers, np.sqrt(abs(np.mean(found, axis=0))).tolist(), strict=True))


def _channels(
    air: Air, name: str, frequencies_hz: np.ndarray, powers: Powers
) -> Iterator[np.ndarray]:
    """(his antennas, frequencies, the array's), at each instant of the frame that he took.

    Each repeat has the same symbols, so on a channel that moves it is one more antenna. Only their
    few independent combinations are kept.
    """
    settings = air.scene.settings
    if not (powers.frame and settings.targets and settings.echo_at_users_db is not None):
        yield air.true_channels(name, frequencies_hz)
        return
    repeats = np.linspace(0, powers.repeats - 1, min(powers.repeats, _MOST_REPEATS))
    first = air.frames_until_one_starts(name) if powers.repeats == 1 else 0.0
    instants = max(_INSTANTS // len(repeats), 2)
    for instant in (np.arange(instants) + 0.5) / instants:
        times_s = (first + instant + repeats) * powers.frame.duration_s
        h = np.array([air.true_channels(name, frequencies_hz, at_s) for at_s in times_s])
        rows = h.reshape(len(h), -1) / len(h) ** 0.5
        axes = np.linalg.eigh(rows @ rows.conj().T)[1][:, -1 - len(settings.targets) :]
        yield (axes.conj().T @ rows).reshape(-1, *h.shape[2:])


def _in_time(air: Air, gains: np.ndarray, sent: Sent, powers: Powers, frame: Frame) -> list[float]:
    """Every part on the subcarriers, with the data beam's own part then made exact."""
    heard = _Subcarriers(air, gains[:, SUBCARRIERS] * _PREFIX_GAIN**0.5, sent, powers)
    samples = TimeSamples(gains, sent.radar_alone, sent.comm, frame)
    spread = heard.jitter_excess_squared(air.scene.sample_rate_hz) / _PREFIX_GAIN**2
    return [
        heard.excess_squared(share) - heard.of_data(share) + samples.excess_squared(share) + spread
        for share in powers.covers.values()
    ]


class _Subcarriers:
    """His best combination of antennas sees k = bᴴC⁻¹b, where C is all that he hears under H0.

    Compression also moves the radar beam's gain by Δ. That changes C by some S, and shifts the
    part of the beam that he knows. With B = bbᴴ and the share β of `load_overlap`, k² becomes
    k² + β·(2·tr(C⁻¹B·C⁻¹S) + tr((C⁻¹S)²) + 2·(1 − cover)·ΔᴴC⁻¹Δ).
    He also hears the distortion beside the band, where the radar beam gives no cover.
    """

    def __init__(self, air: Air, gains: np.ndarray, sent: Sent, powers: Powers) -> None:
        self._powers, paths = powers, gains.swapaxes(0, 1)  # (frequencies, his antennas, antennas)
        beams = np.stack([sent.radar_alone, sent.radar, sent.comm, sent.image], axis=2)
        self._cover, self._loaded, self._data, self._image = np.split(paths @ beams, 4, axis=2)
        self._distortion = paths @ sent.distortion[:, None] @ paths.conj().mT
        self._quiet, self._spread = np.eye(len(gains)), np.zeros((1, len(gains), len(gains)))
        if variance := air.chips.phase_variance:
            # Each chip's share of a beam wobbles on its own, so that the shares no longer cancel.
            chips = np.eye(air.chips.count)[air.chips.of_antenna]
            radar, comm = (variance * _outer(paths @ (w[..., None] * chips)) for w in sent[:2])
            self._quiet, self._spread = self._quiet + radar / powers.repeats, comm

    def of_data(self, share: float) -> float:
        """The mean k² that the data beam alone would give, from radios with no flaws."""
        inverse = _inverse(np.eye(self._data.shape[1]) + share * _outer(self._cover))
        return float(np.mean(_trace(inverse @ _outer(self._data)) ** 2))

    def excess_squared(self, share: float) -> float:
        cover, loaded, (without, with_data) = self._cover, self._loaded, self._distortion
        inverse = _inverse(self._quiet + without + share * _outer(cover))
        # What he subtracts of the symbols that he expects comes back twice, if others were sent.
        replaced = 2 * (1 - share**0.5) * _outer(cover) * self._powers.embedded
        leak = inverse @ (_outer(self._data) + _outer(self._image) + self._spread + replaced)
        # The image makes a subcarrier follow the conjugate of its mirror, which no energy shows.
        mirrored = self._data @ self._image[::-1].mT + self._image @ self._data[::-1].mT
        paired = _trace(inverse @ mirrored @ inverse[::-1].mT @ mirrored.conj().mT)
        change = inverse @ (share * (_outer(loaded) - _outer(cover)) + with_data - without)
        shift = (1 - share) * _trace(inverse @ _outer(loaded - cover))
        compressed = _WITH_FLANKS * _trace((2 * leak + change) @ change) + 2 * shift
        spill = (1 - _IN_BAND) / _IN_BAND / _GUARD_BINS
        regrown = _inverse(np.eye(cover.shape[1]) + spill * without) @ (
            spill * (with_data - without)
        )
        compressed = compressed + _GUARD_BINS * _trace(regrown @ regrown)
        return float(np.mean(_trace(leak) ** 2 + paired + self._powers.load_overlap * compressed))

    def jitter_excess_squared(self, sample_rate_hz: float) -> float:
        """Phase noise also spreads data beside the band, and parts a prefix from its copy."""
        if not self._spread.any():
            return 0.0
        line = 1 / (1 + (fft.fftfreq(BINS, 1 / sample_rate_hz) / PHASE_NOISE_CORNER_HZ) ** 2)
        shares = line[(np.arange(BINS)[:, None] - SUBCARRIERS) % BINS].sum(axis=1) / line.sum()
        beside = float(np.sum(np.delete(shares, SUBCARRIERS) ** 2)) / len(SUBCARRIERS)
        seen = _inverse(self._quiet) @ self._spread
        return (beside + _PLAIN_PREFIX / BINS) * float(np.mean(_trace(seen @ seen)))


def _inverse(matrices: np.ndarray) -> np.ndarray:
    return 1 / matrices if matrices.shape[-1] == 1 else np.linalg.inv(matrices)


def _outer(columns: np.ndarray) -> np.ndarray:
    return columns @ columns.conj().mT


def _trace(matrices: np.ndarray) -> np.ndarray:
    return np.trace(matrices, axis1=1, axis2=2).real
