"""The radar's matched filter."""

import numpy as np

from controller.estimation.echo import Echo
from controller.files.pairs import to_pairs
from controller.measurement.figures import RadarFigures
from controller.measurement.sinr import mean_bits, measure_rates
from controller.receiver.reception import Reception
from controller.waveform.frame import Frame


def measure_radar(frame: Frame, heard: Reception, echo: Echo) -> RadarFigures:
    """On the frame's `data_symbols`. With the data beam off, all of them count whole."""
    heard = heard.only(rows := frame.data_symbols)
    s_radar = frame.s_radar[rows]
    got, with_tones = heard.combined(echo.combiner), heard.with_tones(echo.combiner)
    path = (echo.alpha * len(echo.combiner) ** 0.5 * echo.h_target.conj()).astype(np.complex64)
    if echo.background.matrix.any():
        # The pilots show how the background's gain runs across the band, which the filters bend.
        combined = np.tensordot(echo.combiner.conj(), heard.gains, 1)
        mean = combined.mean(axis=1, keepdims=True)
        own = (echo.combiner.conj() @ echo.background.matrix)[:, None] + combined - mean
        own_radar, own_comm = ((own * w).sum(axis=0) for w in (frame.w_radar, frame.w_comm))
        leakage = own_radar * s_radar + own_comm * frame.s_comm[rows]
        for payload in filter(None, (got, with_tones)):
            payload.elements[0] -= leakage
    radar_gain, comm_gain = path @ frame.w_radar, path @ frame.w_comm
    reference, counted = radar_gain * s_radar, None
    if frame.weights.comm.any():
        counted = frame.in_h1[rows]
        reference *= counted
    rates = measure_rates(got, with_tones, reference, counted)
    interfered = rates.bits_interfered if rates else None
    predicted = np.abs(radar_gain) ** 2 / (np.abs(comm_gain) ** 2 + echo.noise)
    angle_deg, low_deg, high_deg = echo.angle[:3] if echo.angle else (None, None, None)
    return RadarFigures(
        mi_bits=rates.bits / 2 if rates else None,
        mi_bits_interfered=None if interfered is None else interfered / 2,
        mi_bits_predicted=mean_bits(predicted) / 2,
        angle_deg=angle_deg,
        angle_deg_low=low_deg,
        angle_deg_high=high_deg,
        may_be_leakage=echo.may_be_leakage,
        h_target=to_pairs(echo.h_target.round(5)),
    )
