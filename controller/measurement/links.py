"""Bob's demodulator and the radar's matched filter: each measures an SINR on the H1 slots."""

import numpy as np

from controller.estimation.echo import Echo
from controller.files.pairs import to_pairs
from controller.formatting import decibels
from controller.measurement.figures import BobFigures, RadarFigures
from controller.measurement.trials import beam_gains
from controller.waveform.frame import Frame
from controller.waveform.layout import GROUPS
from controller.waveform.receiver import Reception

_POINTS_KEPT = 96
_MIN_ELEMENTS = 8


def measure_bob(frame: Frame, heard: Reception) -> BobFigures | None:
    radar_gain, comm_gain = beam_gains(frame, heard)
    received = heard.payload[0] * frame.in_h1
    sinr = _measured_sinr(received, comm_gain * frame.s_comm, frame.in_h1)
    if sinr is None:
        return None
    predicted = np.abs(comm_gain) ** 2 / (np.abs(radar_gain) ** 2 + heard.noise)
    equalised = received * (comm_gain.conj() / (np.abs(comm_gain) ** 2 + 1e-30))
    bits = bit_errors = 0
    if frame.qam:
        qam, levels = frame.qam
        bits = int(frame.in_h1.sum(axis=0) @ qam.bits)
        # Each element's two rails are adjacent bytes.
        errors = qam.bit_errors(equalised, levels).view(np.uint16) * frame.in_h1
        bit_errors = int(errors.view(np.uint8).sum())
    sent = np.flatnonzero(frame.in_h1)
    shown = equalised.ravel()[sent[:: max(1, len(sent) // _POINTS_KEPT) | 1][:_POINTS_KEPT]]
    return BobFigures(
        sinr_db=decibels(float(sinr.mean())),
        rate_bits=_mean_bits(sinr),
        rate_bits_predicted=_mean_bits(predicted),
        bits=bits,
        bit_errors=bit_errors,
        constellation=to_pairs(shown.astype(complex).round(3)),
    )


def measure_radar(frame: Frame, heard: Reception, echo: Echo) -> RadarFigures:
    """With the data beam off, the whole payload counts."""
    combiner = echo.combiner.conj().astype(np.complex64)
    received = (combiner @ heard.payload.reshape(len(combiner), -1)).reshape(frame.in_h1.shape)
    if echo.background.any():
        own = (combiner @ echo.background).astype(np.complex64)
        received -= own @ frame.w_radar * frame.s_radar + own @ frame.w_comm * frame.s_comm
    path = (echo.alpha * len(combiner) ** 0.5 * echo.h_target.conj()).astype(np.complex64)
    radar_gain, comm_gain = path @ frame.w_radar, path @ frame.w_comm
    counted = frame.in_h1 if frame.weights.comm.any() else np.ones_like(frame.in_h1)
    sinr = _measured_sinr(received * counted, radar_gain * frame.s_radar * counted, counted)
    predicted = np.abs(radar_gain) ** 2 / (np.abs(comm_gain) ** 2 + heard.noise)
    return RadarFigures(
        mi_bits=None if sinr is None else _mean_bits(sinr) / 2,
        mi_bits_predicted=_mean_bits(predicted) / 2,
        angle_deg=echo.angle_deg,
        h_target=to_pairs(echo.h_target.round(5)),
    )


def _measured_sinr(
    received: np.ndarray, reference: np.ndarray, counted: np.ndarray
) -> np.ndarray | None:
    """For each group of subcarriers, the power that follows the reference over the rest.

    Both arrays are zero outside `counted`.
    """

    def by_group(per_subcarrier: np.ndarray) -> np.ndarray:
        return per_subcarrier.reshape(GROUPS, -1).sum(axis=1)

    counts = by_group(counted.sum(axis=0))
    if counts.min() < _MIN_ELEMENTS:
        return None
    strength = by_group(np.vecdot(reference.T, reference.T).real) + 1e-30
    fit = by_group(np.vecdot(reference.T, received.T)) / strength
    rest = received - reference * np.repeat(fit, received.shape[1] // GROUPS)
    noise = by_group(np.vecdot(rest.T, rest.T).real) / (counts - 1) + 1e-30
    return np.maximum(np.abs(fit) ** 2 * strength / noise - 1, 0) / counts


def _mean_bits(sinr: np.ndarray) -> float:
    return float(np.log2(1 + sinr).mean())
