"""What the data leaks outside the subcarriers of a listener's FFT, predicted from his pilots.

Each part is a Hermitian form Q, so that a data beam w adds the excess wᴴQw. docs/meter.md derives
them. Gains are (his antennas, antennas, subcarriers), and forms are (groups, antennas, antennas).
"""

import numpy as np

from controller.estimation.array import ArrayModel
from controller.waveform.edges import COVER_SHARE, ENVELOPE, SLOPE
from controller.waveform.layout import FFT_SIZE, GROUPS, SUBCARRIERS, USED

# A leak x at the edges and k on the subcarriers give k² + 2·OVERLAP·k·x + x² together.
OVERLAP = 0.3
_WIDTH = USED // GROUPS
_SPANS_RAD = 2 * np.pi / FFT_SIZE * (SUBCARRIERS[_WIDTH - 1 :: _WIDTH] - SUBCARRIERS[::_WIDTH])
_SLOPES = (SLOPE[1:] + SLOPE[:-1]) / 2
# The rms excess for a unit slope of the channel: under his noise alone, and under the cover alone.
# Both flanks of an edge may have data, so an element's evidence is up to 4 times one flank's.
_UNDER_NOISE = float(np.sum(4 * _SLOPES**4 / FFT_SIZE) ** 0.5)
_UNDER_COVER = float(np.sum(4 * (_SLOPES / ENVELOPE) ** 4 / FFT_SIZE) ** 0.5)
_NEVER_COVERED = 4e-5  # the share of that leak which rings on beyond the cover
_LATE_UNDER_NOISE, _LATE_UNDER_COVER = 6e-5, 0.12
# Of the data that phase noise spreads, the rms excess beside the band and in the prefix.
_JITTER_UNCOVERED = 0.3


def prefix_gain(cover: float) -> float:
    """The prefix repeats a part of each symbol, which lowers his noise by this factor.

    The flanks add to it only for a warden who can subtract the edge cover.
    """
    return 1.087 if cover else 1.145


def flank_forms(gains: np.ndarray, noises: np.ndarray, cover: float, power: float) -> np.ndarray:
    """Along a flank w(t), he hears (dH/dω)·w′(t) of an element, under the edge cover H·Hᴴ."""
    groups = (gains * noises[:, None, None] ** -0.5).reshape(*gains.shape[:2], GROUPS, _WIDTH)
    slopes = ((groups[..., -1] - groups[..., 0]) / _SPANS_RAD).transpose(2, 0, 1)
    paths = groups[..., _WIDTH // 2].transpose(2, 0, 1)
    blinding = cover * COVER_SHARE * power / gains.shape[1] / _UNDER_COVER * paths @ paths.conj().mT
    level = np.eye(len(gains)) / _UNDER_NOISE + blinding
    bare = _NEVER_COVERED * _UNDER_NOISE * slopes
    covered = slopes / level if len(gains) == 1 else np.linalg.solve(level, slopes)
    return slopes.conj().mT @ (covered + bare)


def late_path_excess(gains: np.ndarray, noises: np.ndarray, cover: float, power: float) -> float:
    """The most k, for each unit of the data's power, that a channel adds beyond its slope.

    A beam can null the slope, but not this. It grows with the square of the mean squared delay ρ,
    in samples, until the cover limits it. Both factors bound the simulator's truth up to 4 µs.
    """
    scaled = gains * noises[:, None, None] ** -0.5
    total = float(np.vdot(scaled, scaled).real) + 1e-300
    steps = np.diff(scaled, axis=2) * (FFT_SIZE / (2 * np.pi))
    rho, snr = float(np.vdot(steps, steps).real) / total, power * total / (USED * gains.shape[1])
    bare = _LATE_UNDER_NOISE * snr * rho**2
    return bare / (1 + cover * bare / (_LATE_UNDER_COVER * rho + 1e-300)) / power


def jitter_forms(gains: np.ndarray, noises: np.ndarray, array: ArrayModel) -> np.ndarray:
    """Each chip's own phase noise spreads its share of the data to where nothing covers it."""
    paths = (gains[..., _WIDTH // 2 :: _WIDTH] * noises[:, None, None] ** -0.5).transpose(2, 0, 1)
    same_chip = array.on_chip @ array.on_chip.T
    return _JITTER_UNCOVERED * array.jitter_variance * same_chip * (paths.conj().mT @ paths)


def rms_excess(forms: np.ndarray, w_comm: np.ndarray) -> float:
    """`w_comm` is (antennas, subcarriers), at the power of one element."""
    beams = w_comm.T[::_WIDTH]
    return float(np.mean(np.vecdot(beams, np.matvec(forms, beams)).real ** 2) ** 0.5)
