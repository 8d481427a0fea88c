"""Finds the frame in one capture, by its layout alone. It is the receiver's twin on purpose."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from controller.detectors.edges import unexplained_at_edges
from controller.waveform import layout as frame
from controller.waveform.layout import FFT_SIZE, PREFIX, SUBCARRIERS, SYMBOL, Layout

_OPENING = frame.PREAMBLE_SYMBOLS + frame.SILENT_SYMBOLS
_SILENT = slice(frame.PREAMBLE_SYMBOLS, _OPENING)
_GUARD = np.arange(frame.HALF + 5, FFT_SIZE - frame.HALF - 4)
_BURST = 2.5  # times the usual level, in the bins where the frame sends nothing
_TONE = 8.0  # times the usual level, in the silence


class Symbols(NamedTuple):
    """One frame, in the layout's order, less what interference hit."""

    samples: np.ndarray  # (antennas, symbols, 288), each with its prefix
    elements: np.ndarray  # (antennas, symbols, subcarriers)
    guard: np.ndarray  # (symbols,): the power of a bin outside the band
    noise: float  # on one element
    pilot_rows: np.ndarray
    payload_rows: np.ndarray
    clear: np.ndarray  # (subcarriers,): False beside a steady tone
    edges: np.ndarray  # the power that he cannot explain where each payload symbol starts


def symbols_in(capture: np.ndarray, layout: Layout) -> Symbols:
    """`capture` is (antennas, samples), of which two frames are read."""
    capture = capture[:, : layout.capture_samples]
    capture = capture - capture.mean(axis=1, keepdims=True)
    start, turn = _prefix_timing(capture)
    count = (capture.shape[1] - start) // SYMBOL
    samples = capture[:, start : start + count * SYMBOL].reshape(len(capture), count, SYMBOL)
    ramp = np.exp(-1j * turn * np.arange(FFT_SIZE)).astype(np.complex64)
    spectra = fft.fft(samples[..., PREFIX // 2 : PREFIX // 2 + FFT_SIZE] * ramp, norm="ortho")
    powers = (spectra.real**2 + spectra.imag**2).mean(axis=0)

    # Nearly every symbol is there twice. A burst seldom hits both, so the quieter shows the frame.
    first = np.arange(layout.symbols)
    second = np.where(first + layout.symbols < count, first + layout.symbols, first)
    totals = np.log(powers + 1e-30).mean(axis=1)  # a mean of logarithms, which a tone hardly moves
    order = np.roll(first, -_first_symbol(np.minimum(totals[first], totals[second]), layout))
    first, second = first[order], second[order]
    shift = _whole_offset(np.minimum(powers[first], powers[second])[layout.pilot_rows].mean(axis=0))
    guards = powers[:, (_GUARD + shift) % FFT_SIZE].mean(axis=1)
    chosen = np.where(guards[first] > _BURST * guards[second], second, first)

    band, guard = (SUBCARRIERS + shift) % FFT_SIZE, guards[chosen]
    silence = powers[chosen[_SILENT]][:, band]
    tones = silence.mean(axis=0) > _TONE * np.median(silence.mean(axis=0))
    clear = np.convolve(tones, np.ones(5), "same") == 0
    clear = clear if 2 * clear.sum() > len(clear) else np.ones_like(clear)
    pilots, payload = (
        rows[guard[rows] <= _BURST * np.quantile(guard[rows], 0.25)]
        for rows in (layout.pilot_rows, layout.payload_rows)
    )
    noise = float(np.median(silence[:, clear].mean(axis=1))) + 1e-30
    elements = spectra[:, chosen][..., band]
    edges = unexplained_at_edges(samples, turn)[chosen[payload]]
    return Symbols(samples[:, chosen], elements, guard, noise, pilots, payload, clear, edges)


def _prefix_timing(capture: np.ndarray) -> tuple[int, float]:
    """Where a symbol starts, and the offset in radians a sample, modulo one subcarrier."""
    used = (capture.shape[1] - FFT_SIZE) // SYMBOL * SYMBOL
    products = (capture[:, FFT_SIZE : FFT_SIZE + used] * capture[:, :used].conj()).sum(axis=0)
    products = products.reshape(-1, SYMBOL)
    sizes = np.abs(products).mean(axis=1)
    folded = (1 / (sizes + np.median(sizes) + 1e-30)).astype(np.float32) @ products
    folded = folded - folded.mean()  # a tone matches itself everywhere
    sums = np.convolve(np.r_[folded, folded[: PREFIX - 1]], np.ones(PREFIX), "valid")
    start = int(np.abs(sums).argmax())
    return start, float(np.angle(sums[start])) / FFT_SIZE


def _first_symbol(log_powers: np.ndarray, layout: Layout) -> int:
    """Where the preamble and the pilots lie at one level, with the silence well under it."""
    turned = log_powers[np.add.outer(*[np.arange(len(log_powers))] * 2) % len(log_powers)]
    sounding = turned[:, layout.sounding_rows]
    level = np.median(sounding, axis=1, keepdims=True)
    depths = level - turned[:, _SILENT]
    # Each symbol's part is bounded, so that one which bursts hit in both copies decides nothing.
    deepest = np.median(log_powers) - log_powers.min()
    misfits = np.minimum(np.abs(sounding - level), deepest / 4).sum(axis=1)
    return int((depths.clip(0).sum(axis=1) - misfits).argmax())


def _whole_offset(powers: np.ndarray) -> int:
    """In subcarriers: where the band holds the most, counted so that one tone cannot draw it."""
    band = np.zeros(FFT_SIZE)
    band[SUBCARRIERS] = 1
    return int(fft.ifft(fft.fft(np.log(powers + 1e-30)) * fft.fft(band).conj()).real.argmax())
