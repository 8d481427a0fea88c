"""Bob's demodulator, on the H1 slots."""

import numpy as np

from controller.files.pairs import to_pairs
from controller.formatting import decibels
from controller.measurement.beams import BeamGains
from controller.measurement.figures import BobFigures
from controller.measurement.sinr import column_counts, mean_bits, measure_rates
from controller.receiver.reception import Reception
from controller.waveform import qam
from controller.waveform.frame import Frame

_POINTS_KEPT = 96


def measure_bob(frame: Frame, heard: Reception, gains: BeamGains) -> BobFigures | None:
    """Errors are counted on what interference spared."""
    heard = heard.only(rows := frame.data_symbols)
    radar_gain, comm_gain, got = gains.radar[0], gains.comm[0], heard.payload
    in_h1 = frame.in_h1[rows]
    rates = measure_rates(got, heard.with_tones(), comm_gain * frame.s_comm[rows], in_h1)
    if rates is None:
        return None
    strength = np.abs(comm_gain) ** 2
    equalised = got.elements[0] * (comm_gain.conj() / (strength + 1e-30))
    counted = in_h1 if got.is_whole else in_h1 & got.clean
    sent, bits, bit_errors = np.flatnonzero(counted), 0, 0
    if frame.uncoded:
        levels, rail_bits = frame.uncoded
        bits = 2 * int(rail_bits[::2].astype(int) @ column_counts(counted))
        # Each element's two rails lie side by side.
        wrong = qam.wrong_bits(equalised, levels[rows], rail_bits).view(np.uint32).take(sent)
        bit_errors = int(np.bitwise_count(wrong).sum())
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
