"""Bob's demodulator, on the H1 slots."""

import numpy as np

from controller.files.pairs import to_pairs
from controller.formatting import decibels
from controller.measurement.figures import BobFigures
from controller.measurement.sinr import mean_bits, measured_sinr
from controller.measurement.trials import beam_gains
from controller.waveform.frame import Frame
from controller.waveform.receiver import Reception

_POINTS_KEPT = 96


def measure_bob(frame: Frame, heard: Reception) -> BobFigures | None:
    radar_gain, comm_gain = beam_gains(frame, heard)
    received = heard.payload[0] * frame.in_h1
    sinr = measured_sinr(received, comm_gain * frame.s_comm, frame.in_h1)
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
        rate_bits=mean_bits(sinr),
        rate_bits_predicted=mean_bits(predicted),
        bits=bits,
        bit_errors=bit_errors,
        constellation=to_pairs(shown.astype(complex).round(3)),
    )
