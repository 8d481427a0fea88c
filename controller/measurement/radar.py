"""The radar's matched filter."""

import numpy as np

from controller.estimation.echo import Echo
from controller.files.pairs import to_pairs
from controller.measurement.figures import RadarFigures
from controller.measurement.sinr import mean_bits, measured_sinr
from controller.waveform.frame import Frame
from controller.waveform.receiver import Reception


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
    sinr = measured_sinr(received * counted, radar_gain * frame.s_radar * counted, counted)
    predicted = np.abs(radar_gain) ** 2 / (np.abs(comm_gain) ** 2 + heard.noise)
    return RadarFigures(
        mi_bits=None if sinr is None else mean_bits(sinr) / 2,
        mi_bits_predicted=mean_bits(predicted) / 2,
        angle_deg=echo.angle_deg,
        h_target=to_pairs(echo.h_target.round(5)),
    )
