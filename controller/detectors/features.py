"""A few numbers from each frame, so that no capture need be kept."""

from collections.abc import Iterator

import numpy as np

from controller.detectors.front_end import Symbols, symbols_in
from controller.detectors.public import Public
from controller.waveform.content import random_content
from controller.waveform.layout import FFT_SIZE, PREFIX, USED

_PARTS_OF_THE_BAND = 4
_SAME_PILOTS = 0.35  # chance gives a match of about 0.07
_ORDERS = (4, 16, 64, 256)
Feature = tuple[str, float]


class FrameReader:
    """Give it one listener's captures of one run, in order."""

    def __init__(self, public: Public) -> None:
        self._public = public
        self._last: Symbols | None = None

    def features(self, capture: np.ndarray, number: int) -> dict[str, float]:
        now = symbols_in(capture, self._public.layout)
        last, self._last = self._last or now, now
        payload = now.elements[:, now.payload_rows][..., now.clear]
        with np.errstate(all="ignore"):
            found = [
                *_levels(now, payload),
                *_shape(now, payload),
                *self._pilots(now, last, number),
                *_spatial(now, last),
            ]
        return {name: float(value) if np.isfinite(value) else 0.0 for name, value in found}

    def _pilots(self, now: Symbols, last: Symbols, number: int) -> Iterator[Feature]:
        layout = self._public.layout
        rows, apart = layout.pilot_rows, layout.antennas
        heard, before = now.elements[0, rows], last.elements[0, rows]
        yield "public_match", _match(heard**2, self._public.pilots**2, apart)
        yield "pilot_repeat", _match(heard, before, apart)
        yield "pilot_kurtosis", _kurtosis(now.elements[:, now.pilot_rows])
        rows = layout.payload_rows
        yield "payload_repeat", _match(now.elements[0, rows], last.elements[0, rows], 1)
        left = data = 0.0
        for seed in self._public.seeds:
            guess = random_content(layout, None, seed, number)
            if _match(heard, guess.pilots, apart) > _SAME_PILOTS:
                kept = np.isin(rows, now.payload_rows)
                rest = _left_over(now.elements[0, rows[kept]], guess.s_radar[kept])
                left = np.log(np.mean(np.abs(rest) ** 2) / now.noise)
                others = (random_content(layout, (order,), seed, number) for order in _ORDERS)
                sums = [abs(np.vdot(each.s_comm[kept], rest)) for each in (guess, *others)]
                data = max(sums) / np.linalg.norm(rest)
        yield "left_over", left
        yield "data_match", data


def _levels(now: Symbols, payload: np.ndarray) -> Iterator[Feature]:
    """In nepers. The pilots are the listener's own reference, since fading moves both alike."""
    pilots, powers = _power(now.elements[:, now.pilot_rows][..., now.clear]), _power(payload)
    yield "pilot_level", np.log(pilots.mean())
    yield "payload_level", np.log(powers.mean())
    yield "payload_over_pilots", np.log(powers.mean() / pilots.mean())
    by_symbol = (powers / powers.mean(axis=0)).mean(axis=1)
    yield "symbol_spread", np.log(by_symbol.var() * powers.shape[1])
    yield "edge_level", np.log(now.edges.mean() / now.noise)
    yield "edge_power", np.log(now.edges.mean())
    yield "edge_spread", np.log(now.edges).std()
    yield "regrowth", np.log(now.guard[now.payload_rows].mean() / now.guard[now.pilot_rows].mean())
    yield "regrowth_spread", np.log(now.guard[now.payload_rows]).std()
    ratios = powers.mean(axis=0) / powers.mean()
    for place, part in enumerate(np.array_split(ratios, _PARTS_OF_THE_BAND)):
        yield f"band_{place}", np.log(part.mean())
    yield "band_ripple", np.log(ratios.var() * len(powers))


def _shape(now: Symbols, payload: np.ndarray) -> Iterator[Feature]:
    """Gaussian noise has a kurtosis of 2, and none of these correlations but the prefix's."""
    samples = now.samples[:, now.payload_rows]
    powers = samples.real**2 + samples.imag**2
    unit = payload / np.sqrt((payload.real**2 + payload.imag**2).mean(axis=1, keepdims=True))
    yield "kurtosis", _kurtosis(unit)
    yield "sixth_moment", np.mean((unit.real**2 + unit.imag**2) ** 3)
    yield "sample_kurtosis", np.mean(powers**2) / powers.mean() ** 2
    yield "sample_peak", np.log(powers.max(axis=2).mean() / powers.mean())
    yield "element_peak", np.log(_power(unit).max(axis=1).mean())
    # Neighbours share their channel, so their product keeps a constellation's symmetry.
    neighbours = unit[..., 1:] * unit[..., :-1].conj()
    squared = neighbours * neighbours
    yield "second_order", abs(squared.mean())
    yield "fourth_order", abs((squared * squared).mean())
    yield "subcarrier_correlation", abs(neighbours.mean())
    yield "symbol_correlation", np.abs(np.vecdot(unit[:, 1:], unit[:, :-1])).mean() / unit.shape[2]
    prefixes = np.vdot(samples[..., :PREFIX], samples[..., FFT_SIZE:])
    yield "prefix_correlation", abs(prefixes) / powers[..., :PREFIX].sum()


def _spatial(now: Symbols, last: Symbols) -> Iterator[Feature]:
    """One beam fills one dimension of his antennas. A second one shows in the next."""
    if len(now.elements) == 1:
        return
    # In each part of the band, since a selective channel turns the beam across it.
    (values, axes), (_, axes_before) = (np.linalg.eigh(_covariances(each)) for each in (now, last))
    yield "second_eigenvalue", np.log(values[:, -2].mean() / now.noise)
    yield "eigenvalue_spread", np.log(values[:, -2].mean() / values[:, 0].mean())
    alike = np.abs(np.vecdot(axes[..., -1], axes_before[..., -1])) ** 2
    yield "beam_turn", np.log(1.000001 - alike.mean())


def _covariances(symbols: Symbols) -> np.ndarray:
    payload = symbols.elements[:, symbols.payload_rows] * symbols.clear
    parts = payload.transpose(2, 1, 0).reshape(USED // 8, -1, len(payload)).astype(complex)
    return parts.conj().mT @ parts / parts.shape[1]


def _match(heard: np.ndarray, sent: np.ndarray, apart: int) -> float:
    """From 0 to 1, at any channel: subcarriers `apart` share one, which their product takes out."""
    ours, theirs = (x[:, apart:] * x[:, :-apart].conj() for x in (heard, sent))
    return float(abs(np.vdot(theirs, ours)) / (np.abs(theirs) * np.abs(ours)).sum())


def _left_over(heard: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """What remains once `sent` is subtracted, with a gain in each part of each symbol.

    It is turned by that gain's phase, so that a second beam's symbols add up in it.
    """
    products = heard * sent.conj()
    slope = np.angle(np.vecdot(products[:, :-4], products[:, 4:]))[:, None] / 4
    level = heard * np.exp(-1j * slope * np.arange(USED))
    level, sent = (x.reshape(len(x), _PARTS_OF_THE_BAND, -1) for x in (level, sent))
    gains = (np.vecdot(sent, level) / np.vecdot(sent, sent))[..., None]
    return ((level - gains * sent) * np.exp(-1j * np.angle(gains))).reshape(heard.shape)


def _power(elements: np.ndarray) -> np.ndarray:
    """(symbols, subcarriers), over his antennas."""
    return (elements.real**2 + elements.imag**2).mean(axis=0)


def _kurtosis(elements: np.ndarray) -> float:
    powers = elements.real**2 + elements.imag**2
    return float(np.mean(powers**2) / powers.mean() ** 2)
