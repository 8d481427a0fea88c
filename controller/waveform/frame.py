"""Builds the samples that carry one cycle's beams."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtri

from controller.waveform.content import Content
from controller.waveform.edges import RISING, crossfade, edge_cover
from controller.waveform.layout import (
    FFT_SIZE,
    FLANK,
    HALF,
    PREAMBLE_SYMBOLS,
    PREFIX,
    SILENT_SYMBOLS,
    SYMBOL,
    USED,
    Layout,
)
from controller.waveform.symbols import preamble
from radio.protocol import PEAK, peak_of

_MIN_DATA_SYMBOLS = 20
_CLIP_CHANCE = 0.005  # that a chain at its most power reaches full scale somewhere in a frame
# A probing frame's payload symbols go in turns of three: one chain alone, silence, the radar beam.
_PROBE_TURN = 3
_PROBE_BOOST = 2.0  # over the power budget. The silent symbol makes up for it.


@dataclass(frozen=True, eq=False)
class Weights:
    """‖w‖² of a row is that subband's share of the beam's mean sample power, at full scale 1."""

    radar: np.ndarray  # (subbands, antennas)
    comm: np.ndarray
    pilot_power: float
    qam_orders: tuple[int, ...] | None = None  # one a subband; None sends Gaussian data
    probe: int | None = None  # in a frame that probes the amplifiers, the first chain in turn
    # (antennas,): each chain's compression c. Its gain is raised by as much as the data lowers it.
    compensation: np.ndarray | None = None

    @cached_property
    def chain_powers(self) -> np.ndarray:
        """(2, antennas): the mean power that the radar beam and the data beam put on each chain."""
        return (np.abs([self.radar, self.comm]) ** 2).sum(axis=1)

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
    content: Content
    probes: "Probes | None"
    clipped: bool  # whether a sample reached full scale, and was cut to it

    @cached_property
    def data_symbols(self) -> np.ndarray:
        """The payload symbols that count for Bob and the radar: those that reach into an H1 slot.

        All count where the data beam is off, or where those are too few to judge interference by.
        In a probing frame they are those of the radar beam.
        """
        every = np.arange(len(self.in_h1))
        if self.probes:
            return every[_PROBE_TURN - 1 :: _PROBE_TURN]
        rows = np.flatnonzero(self.in_h1.any(axis=1))
        return rows if len(rows) >= _MIN_DATA_SYMBOLS and self.weights.comm.any() else every


class Probes(NamedTuple):
    """The payload symbols that drive one chain hard, so that its compression shows."""

    rows: np.ndarray
    chains: np.ndarray
    elements: np.ndarray  # (rows, subcarriers), as sent
    power: float


@lru_cache(maxsize=8)
def most_chain_power(layout: Layout) -> float:
    """The mean power at which both rails of a Gaussian signal seldom reach full scale."""
    deviations = -float(ndtri(_CLIP_CHANCE / (4 * layout.frame_samples)))
    return 2 * (PEAK / deviations) ** 2


def headroom_amplitude(layout: Layout, weights: Weights) -> float:
    """The factor, at most 1, that keeps every chain within its most power.

    It goes by the weights, not by the samples' peak, which would depend on the data.
    """
    loudest = max(weights.chain_powers.sum(axis=0).max(), weights.pilot_power / layout.antennas)
    return min(1.0, float(most_chain_power(layout) / loudest) ** 0.5)


def assemble(layout: Layout, weights: Weights, content: Content) -> Frame:
    in_h1 = layout.elements_of(content.labels)
    s_radar, s_comm = content.s_radar, content.s_comm * in_h1
    amplitude = np.float32(weights.pilot_power**0.5)
    pilots = content.pilots * amplitude
    w_radar, w_comm = (
        (w.T * len(w) ** 0.5).astype(np.complex64).repeat(USED // len(w), axis=1)
        for w in (weights.radar, weights.comm)
    )

    symbols = np.empty((layout.antennas, layout.symbols, SYMBOL), np.complex64)
    scale, rows = np.float32(USED**-0.5), layout.payload_rows
    if len(weights.radar) == 1:
        # Flat weights mix in time as well as in frequency, so each beam needs only one transform.
        beams = _to_time(s_radar, s_comm).reshape(2, -1)
        mixing = np.array([w_radar[:, 0], w_comm[:, 0]]).T * scale
        symbols[:, rows, PREFIX:] = (mixing @ beams).reshape(layout.antennas, len(rows), -1)
    else:
        for antenna, radar, comm in zip(symbols, w_radar * scale, w_comm * scale, strict=True):
            antenna[rows, PREFIX:] = _to_time(radar * s_radar + comm * s_comm)[0]
    if probes := _probes(layout, weights, s_radar):
        symbols[:, rows[np.arange(len(rows)) % _PROBE_TURN < _PROBE_TURN - 1]] = 0
        symbols[probes.chains, rows[probes.rows], PREFIX:] = _to_time(probes.elements * scale)[0]
    sounding = np.zeros((layout.antennas, len(layout.sounding_rows), FFT_SIZE), np.complex64)
    sounding.ravel()[layout.sounding_places] = (
        np.concatenate([preamble() * amplitude, pilots]) * scale
    )
    symbols[:, layout.sounding_rows, PREFIX:] = fft.ifft(sounding, norm="forward", overwrite_x=True)
    symbols[:, PREAMBLE_SYMBOLS : PREAMBLE_SYMBOLS + SILENT_SYMBOLS] = 0
    symbols[..., :PREFIX] = symbols[..., -PREFIX:]
    if layout.has_flanks:
        cover = np.zeros((*symbols.shape[:2], FLANK), np.complex64)
        cover[:, layout.covered_rows] = edge_cover(content.cover, weights.pilot_power)
        crossfade(symbols, RISING, cover)
    if weights.compensation is not None:
        loads = _data_loads(layout, w_comm, in_h1)
        symbols *= 1 + 2 * weights.compensation.astype(np.complex64)[:, None, None] * loads
    samples = symbols.reshape(layout.antennas, -1)

    if clipped := peak_of(samples) >= PEAK:
        rails = samples.view(np.float32)
        np.clip(rails, -PEAK, PEAK, out=rails)
    payload = w_radar, w_comm, s_radar, s_comm, content.labels, in_h1, content
    return Frame(layout, weights, samples, pilots, *payload, probes, clipped)


def _data_loads(layout: Layout, w_comm: np.ndarray, in_h1: np.ndarray) -> np.ndarray:
    """(antennas, symbols, samples): the data's mean power P, which costs a gain of 2c·P."""
    loads = np.zeros((layout.antennas, layout.symbols, SYMBOL), np.float32)
    loads[:, layout.payload_rows] = (np.abs(w_comm) ** 2 @ in_h1.T / USED)[..., None]
    crossfade(loads, RISING**2)
    return loads


def _probes(layout: Layout, weights: Weights, s_radar: np.ndarray) -> Probes | None:
    if weights.probe is None:
        return None
    rows = np.arange(0, layout.payload_symbols, _PROBE_TURN)
    chains = (weights.probe + np.arange(len(rows))) % layout.antennas
    power = min(_PROBE_BOOST * weights.pilot_power, most_chain_power(layout))
    return Probes(rows, chains, s_radar[rows] * np.float32(power**0.5), power)


def _to_time(*payloads: np.ndarray) -> np.ndarray:
    """(payloads, symbols, samples)."""
    grid = np.zeros((len(payloads), len(payloads[0]), FFT_SIZE), np.complex64)
    for bins, elements in zip(grid, payloads, strict=True):
        bins[:, -HALF:], bins[:, 1 : HALF + 1] = elements[:, :HALF], elements[:, HALF:]
    return fft.ifft(grid, norm="forward", overwrite_x=True)
