"""Bob's demodulator, on the H1 slots."""

import numpy as np

from controller.files.pairs import to_pairs
from controller.formatting import decibels
from controller.measurement.beams import BeamGains
from controller.measurement.figures import BobFigures
from controller.measurement.sinr import mean_bits, measure_rates
from controller.waveform.frame import Frame
from controller.waveform.receiver import Reception

_POINTS_KEPT = 96


def measure_bob(frame: Frame, heard: Reception, gains: BeamGains) -> BobFigures | None:
    """His errors are counted on what interference spared."""
    radar_gain, comm_gain, got = gains.radar[0], gains.comm[0], heard.payload
    rates = measure_rates(got, heard.with_tones(), comm_gain * frame.s_comm, frame.in_h1)
    if rates is None:
        return None
    strength = np.abs(comm_gain) ** 2
    equalised = got.elements[0] * (comm_gain.conj() / (strength + 1e-30))
    counted = frame.in_h1 if got.is_whole else frame.in_h1 & got.clean
    bits = bit_errors = 0
    if frame.qam:
        qam, levels = frame.qam
        bits = int(counted.sum(axis=0) @ qam.bits)
        # Each element's two rails are adjacent bytes.
        errors = qam.bit_errors(equalised, levels).view(np.uint16) * counted
        bit_errors = int(errors.view(np.uint8).sum())
    sent = np.flatnonzero(counted)
    shown = equalised.ravel()[sent[:: max(1, len(sent) // _POINTS_KEPT) | 1][:_POINTS_KEPT]]
    return BobFigures(
        sinr_db=decibels(rates.sinr),
        rate_bits=rates.bits,
        rate_bits_interfered=rates.bits_interfered,
        rate_bits_predicted=mean_bits(strength / (np.abs(radar_gain) ** 2 + heard.noise)),
        bits=bits,
        bit_errors=bit_errors,
        constellation=to_pairs(shown.astype(complex).round(3)),
    )
