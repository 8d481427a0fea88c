"""Bob's demodulator, on the H1 slots."""

import numpy as np

from controller.files.pairs import to_pairs
from controller.formatting import decibels
from controller.measurement.beams import BeamGains
from controller.measurement.figures import BobFigures
from controller.measurement.sinr import column_counts, mean_bits, measure_rates
from controller.receiver.reception import Reception
from controller.waveform import embedding, qam
from controller.waveform.content import rail_bits_of
from controller.waveform.frame import Frame

_POINTS_KEPT = 96


def measure_bob(
    frame: Frame, heard: Reception, gains: BeamGains, embedded: bool = False
) -> BobFigures | None:
    """Errors are counted on what interference spared. `embedded` data is in the radar beam."""
    heard = heard.only(rows := frame.data_symbols)
    radar_gain, comm_gain, got = gains.radar[0], gains.comm[0], heard.payload
    in_h1, symbols = frame.in_h1[rows], frame.s_comm[rows]
    if embedded:
        radar_gain, comm_gain, symbols = comm_gain, radar_gain, frame.s_radar[rows] * in_h1
    rates = measure_rates(got, heard.with_tones(), comm_gain * symbols, in_h1)
    if rates is None:
        return None
    strength = np.abs(comm_gain) ** 2
    equalised = got.elements[0] * (comm_gain.conj() / (strength + 1e-30))
    counted = in_h1 if got.is_whole else in_h1 & got.clean
    sent, bits, bit_errors = np.flatnonzero(counted), 0, 0
    if embedded and frame.weights.qam_orders:
        # Less its dither and its Gaussian spacing, an element lies on a square grid, as QAM's do.
        rail_bits = rail_bits_of(frame.weights.qam_orders)
        positions = embedding.positions(equalised, frame.content.words[rows], rail_bits)
        equalised = qam.from_levels(positions, rail_bits)
    if frame.content.uncoded:
        levels, rail_bits = frame.content.uncoded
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
