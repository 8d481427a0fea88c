"""What the data shows a listener in his time samples, and not only in their FFT.

Let the columns of R and C be his response, at unit noise, to each element of the radar with its
edge cover, and of the data. The best Gaussian test gathers d² = ‖G‖², with G = Cᴴ·(I + γ·R·Rᴴ)⁻¹·C,
where γ is the share of the radar that he does not know.

His samples fall into bodies of 256, in which the subcarriers are independent, and edges of 32
between them. Taking the bodies first gives G = diag(k) + UᴴU + VᴴV. U and V are each element's
response in the edges before and after its symbol, less what the bodies predict of it, over what
else is left there.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import cholesky, solve_triangular

BINS = 256
SUBCARRIERS = np.r_[-96:0, 1:97]
_PREFIX, _FLANK = 32, 16
_TIMES = np.arange(_PREFIX) - 10  # an edge's samples, from the prefix's start on the strongest path
_LAGS = np.arange(BINS) - BINS // 2
_TURNS = 2j * np.pi / BINS * SUBCARRIERS
_UNTURNED = np.exp(-np.outer(_LAGS, _TURNS)).astype(np.complex64)
_AT_HEAD, _AT_TAIL = (
    np.exp(np.outer(_TIMES + start, _TURNS)) / BINS**0.5 for start in (0, _PREFIX)
)
# One row of G in five stands for the others. It shares no factor with a subband's width.
_ROWS = np.arange(2, len(SUBCARRIERS), 5)


class Frame(NamedTuple):
    """What the evidence depends on, beside the beams."""

    slot_elements: int
    adjacent_share: float  # of the payload symbols, those that another follows directly
    power: float  # the budget, which sets the edge cover
    shaped: bool  # else the symbols meet in a step, with no cover
    duration_s: float


class _Beam(NamedTuple):
    body: np.ndarray  # (his antennas, subcarriers)
    edges: np.ndarray  # (his antennas, edge samples, before and after, subcarriers)


class TimeSamples:
    """`gains` is (his antennas, 256 bins, antennas), over his noise. Beams are (192, antennas)."""

    def __init__(
        self, gains: np.ndarray, radar: np.ndarray, comm: np.ndarray, frame: Frame
    ) -> None:
        taps = fft.ifft(gains, axis=1)
        strongest = int((abs(taps) ** 2).sum(axis=(0, 2)).argmax())
        self._taps = taps[:, (_LAGS + strongest) % BINS].astype(np.complex64)
        self._gains = gains[:, SUBCARRIERS] * np.exp(_TURNS * strongest)[:, None]
        self._frame = frame
        self._radar, self._comm = self._response(radar), self._response(comm)
        self._edge_cover = self._cover_covariance()

    def excess_squared(self, cover: float) -> float:
        """d² for each element with data, where each slot has data by the toss of a coin."""
        (a, radar), (b, comm) = self._radar, self._comm
        level = 1 + cover * (abs(a) ** 2).sum(axis=0)
        along = cover * (a.conj() * b).sum(axis=0) / level
        # k = bᴴ(I + γ·aaᴴ)⁻¹b, written so that nothing cancels.
        k = (abs(b - along * a) ** 2).sum(axis=0) + abs(along) ** 2 / (cover or 1)
        size = len(self._edge_cover)
        left = (comm - along * radar).reshape(size, -1)
        if cover:
            unknown = (radar / np.sqrt(level)).reshape(size, -1)
            rest = np.eye(size) + cover * (unknown @ unknown.conj().T + self._edge_cover)
            left = solve_triangular(
                cholesky(rest, lower=True), left, lower=True, check_finite=False
            )
        before, after = np.split(left, 2, axis=1)
        both = np.concatenate([before, after])
        within, onward = both[:, _ROWS].conj().T @ both, after[:, _ROWS].conj().T @ before
        same, following = _together(self._frame.slot_elements)
        pairs = (
            same * abs(within) ** 2 + 2 * self._frame.adjacent_share * following * abs(onward) ** 2
        )
        return float(np.mean((k + (abs(both) ** 2).sum(axis=0)) ** 2) + pairs.sum(axis=1).mean())

    def _response(self, beam: np.ndarray) -> _Beam:
        """Along the flank w it rises as Σ g(τ)·e^(jω(t − τ))·w(t − τ), and falls by the rest."""
        body = (self._gains * beam).sum(axis=2)
        paths = self._taps @ beam.T.astype(np.complex64) * _UNTURNED
        risen = (_flanks(self._frame.shaped) @ paths.view(np.float32)).view(np.complex64)
        return _Beam(body, np.stack([risen * _AT_HEAD, (body[:, None] - risen) * _AT_TAIL], axis=2))

    def _cover_covariance(self) -> np.ndarray:
        """Each antenna sends its own share of half the power."""
        lags = np.subtract.outer(_TIMES, np.arange(_FLANK) - _FLANK // 2) + BINS // 2
        heard = (self._taps[:, lags].swapaxes(2, 3) @ _cover_root()).astype(complex)
        heard = heard.reshape(len(heard) * len(_TIMES), -1)
        power = self._frame.shaped * self._frame.power / 2 / self._taps.shape[2]
        return power * heard @ heard.conj().T


@cache
def _flanks(shaped: bool) -> np.ndarray:
    """(edge samples, lags): w(t − τ)."""
    times, steps = np.subtract.outer(_TIMES, _LAGS), np.r_[0, np.kaiser(_FLANK + 1, 5).cumsum()]
    risen = steps.take(times + _FLANK // 2 + 1, mode="clip") / steps[-1]
    risen = risen if shaped else times >= 0
    # A path between two samples has taps without end. Cut off sharply, they would ring.
    taper = (1 - np.cos(np.pi * np.minimum(2 - abs(_LAGS) / (BINS / 4), 1))) / 2
    return (taper * risen + (1 - taper) * risen[:, _LAGS == 0]).astype(np.float32)


@cache
def _cover_root() -> np.ndarray:
    """Nine tenths of it lie in the band, and one tenth is white. Its envelope is a half sine."""
    times = np.arange(_FLANK)
    tones, envelope = np.exp(np.outer(times, _TURNS)), np.sin(np.pi * (times + 0.5) / _FLANK)
    covariance = (0.9 * tones @ tones.conj().T + 0.1 * len(SUBCARRIERS) * np.eye(_FLANK)) / BINS
    return (envelope[:, None] * np.linalg.cholesky(covariance)).astype(np.complex64)


@cache
def _together(slot_elements: int) -> tuple[np.ndarray, np.ndarray]:
    """The chance that a row's data has company: elsewhere in its symbol, and in the next symbol."""
    apart = np.arange(len(SUBCARRIERS)) - _ROWS[:, None]
    same, following = (
        1 - np.minimum(abs(apart + skipped) / slot_elements, 1) / 2
        for skipped in (0, len(SUBCARRIERS))
    )
    return same * (apart != 0), following
