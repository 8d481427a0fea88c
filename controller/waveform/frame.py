"""Builds the samples that carry one cycle's beams."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from controller.waveform.layout import (
    FFT_SIZE,
    HALF,
    PREAMBLE_SYMBOLS,
    PREFIX,
    SYMBOL,
    USED,
    Layout,
    per_subcarrier,
)
from controller.waveform.symbols import Qam, Source, preamble
from radio.protocol import PEAK, peak_of


@dataclass(frozen=True, eq=False)
class Weights:
    """‖w‖² of a row is that subband's share of the beam's mean sample power, at full scale 1."""

    radar: np.ndarray  # (subbands, antennas)
    comm: np.ndarray
    pilot_power: float
    qam_orders: tuple[int, ...] | None = None  # one a subband; None sends Gaussian data

    def scaled(self, amplitude: float) -> "Weights":
        return replace(
            self,
            radar=self.radar * amplitude,
            comm=self.comm * amplitude,
            pilot_power=self.pilot_power * amplitude**2,
        )


@dataclass(frozen=True, eq=False)
class Frame:
    """What was sent. Payload arrays are (payload symbols, subcarriers)."""

    layout: Layout
    weights: Weights
    samples: np.ndarray  # (antennas, samples)
    pilots: np.ndarray  # (pilot symbols, subcarriers); their signs stand for the frame's number
    w_radar: np.ndarray  # (antennas, subcarriers), at the power of one resource element
    w_comm: np.ndarray
    s_radar: np.ndarray
    s_comm: np.ndarray  # zero outside H1 slots
    labels: np.ndarray  # (slots,): True for H1
    in_h1: np.ndarray
    qam: tuple[Qam, np.ndarray] | None  # the modulation and the levels sent


def build_frame(layout: Layout, weights: Weights, seed: int, number: int) -> Frame:
    """The frame, with all antennas turned down together if any would clip."""
    source = Source(seed, number, 1)
    shape = layout.payload_symbols, USED
    pilots = source.qpsk(layout.pilot_symbols, USED) * np.float32(weights.pilot_power**0.5)
    labels = source.words(layout.slots) & 1 == 1
    in_h1 = np.zeros(shape, bool)
    in_h1.ravel()[: layout.slots * layout.slot_samples] = np.repeat(labels, layout.slot_samples)
    s_radar = source.gaussian(*shape)
    if weights.qam_orders is None:
        qam, s_comm = None, source.gaussian(*shape)
    else:
        modulation = Qam(per_subcarrier(np.array(weights.qam_orders)))
        levels = source.words(shape[0], 2 * USED) & modulation.top
        qam, s_comm = (modulation, levels), modulation.modulate(levels)
    s_comm *= in_h1
    w_radar, w_comm = (
        np.ascontiguousarray(per_subcarrier(w * len(w) ** 0.5).T, np.complex64)
        for w in (weights.radar, weights.comm)
    )

    payload = w_radar[:, None] * s_radar
    payload += w_comm[:, None] * s_comm
    antennas = np.arange(layout.antennas)[:, None, None]
    opening = preamble() * np.float32(weights.pilot_power**0.5)
    grid = np.zeros((layout.antennas, layout.symbols, FFT_SIZE), np.complex64)
    for rows, elements in (
        (slice(PREAMBLE_SYMBOLS), opening * (layout.owners(PREAMBLE_SYMBOLS) == antennas)),
        (layout.pilot_rows, pilots * (layout.owners(layout.pilot_symbols) == antennas)),
        (layout.payload_rows, payload),
    ):
        grid[:, rows, -HALF:], grid[:, rows, 1 : HALF + 1] = np.split(elements, 2, axis=2)
    bodies = fft.ifft(grid, norm="forward", overwrite_x=True)
    symbols = np.empty((layout.antennas, layout.symbols, SYMBOL), np.complex64)
    np.multiply(bodies, np.float32(USED**-0.5), out=symbols[..., PREFIX:])
    symbols[..., :PREFIX] = symbols[..., -PREFIX:]
    samples = symbols.reshape(layout.antennas, -1)

    if (peak := peak_of(samples)) >= PEAK:
        # Clipping one antenna would fill the null at Willie.
        return build_frame(layout, weights.scaled(0.99 / peak), seed, number)
    return Frame(
        layout, weights, samples, pilots, w_radar, w_comm, s_radar, s_comm, labels, in_h1, qam
    )
