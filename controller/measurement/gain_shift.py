"""How data shifts the radar beam's gain at a listener, whatever the null, and what that shows him.

Data adds the power P_n to chain n, and so moves the radar's gain a by Δ = −2·Σ c_n·P_n·g_n·w_n,
with g his channel and w the radar beam. At unit noise he hears C = I + γ·aaᴴ under H0, for a cover
γ. With b the data's own gain, the shift adds to k², whatever its sign,

    β·(4γ·Re(bᴴC⁻¹Δ·aᴴC⁻¹b) + 2γ²·Re((aᴴC⁻¹Δ)²) + 2·(γ²·aᴴC⁻¹a + 1 − γ)·ΔᴴC⁻¹Δ),

where β is the layout's `load_overlap`. That is a quadratic in c, so frames can be added up before
c is put in, and each later probe sharpens the figure for all of them. A frame that compensates for
an estimate ĉ has c − ĉ in place of c.
"""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.detection.intervals import Z95
from controller.measurement.amplifiers import Compression
from controller.measurement.leak import Leak
from controller.measurement.regrowth import cubed_covariances, regrowth_added
from controller.waveform.frame import Frame, Weights
from controller.waveform.layout import GROUPS, USED, Layout

_SAMPLED = slice(USED // GROUPS // 2, None, USED // GROUPS)  # one subcarrier of each group
_PLAIN = 4.5  # deviations by which a measured step must stand out
_Z_BOTH_SIGNS = 2.2414  # an error passes it, one way or the other, once in 40
_REGROWTH_AT_LEAST = 0.25  # of its estimate, as the probes may overstate c


class Added(NamedTuple):
    """What a shift adds to k², or to Σ k², with its 95% limits. A leak can make it negative."""

    estimate: float
    low: float
    high: float  # never under 0, as the amplifiers may compress less than the probes show


class GainShift(NamedTuple):
    """constant + 2·cross·z + zᵀ·square·z, where z is a `Compression`'s values, then a step θ.

    θ stands for any other cause: Δ = θ·a·ΣP_n. It is measured on the listener's own payload, which
    is far less precise than the probes, so it counts only where it is plain.
    """

    cross: np.ndarray  # (2·antennas + 1,)
    square: np.ndarray
    regrowth: float = 0.0  # what the distortion beside the band adds, by the c of its own frame
    regrowth_high: float = 0.0
    step_moment: float = 0.0  # θ times its information
    step_information: float = 0.0
    constant: float = 0.0  # zero unless a frame compensated

    def plus(self, other: "GainShift") -> "GainShift":
        return GainShift(*map(operator.add, self, other))

    def over(self, elements: int) -> "GainShift":
        return GainShift(
            elements * self.cross,
            elements * self.square,
            elements * self.regrowth,
            elements * self.regrowth_high,
            self.step_moment,
            self.step_information,
            elements * self.constant,
        )

    def added(self, compression: Compression | None) -> Added:
        added = Added(0.0, 0.0, 0.0)
        if compression:
            added = _limits(self.cross[:-1], self.square[:-1, :-1], compression, self.constant)
        if self.step_moment**2 > _PLAIN**2 * self.step_information:
            variance = np.array([1 / self.step_information])
            step = Compression(self.step_moment * variance, variance, 1.0)
            direct = _limits(self.cross[-1:], self.square[-1:, -1:], step)
            # Where the two agree, the probes' figure is the sharper.
            added = Added(*map(max, added, direct)) if direct.low > added.high else added
        if compression:
            beside = _REGROWTH_AT_LEAST * self.regrowth, self.regrowth_high
            added = Added(*map(operator.add, added, (self.regrowth, *beside)))
        return added


def predicted_shifts(
    layout: Layout,
    weights: Weights,
    gains: np.ndarray,
    noises: np.ndarray,
    covers: Sequence[float],
    leak: Leak | None = None,
    compression: Compression | None = None,
) -> list[GainShift]:
    """One for each cover. `gains` is (his antennas, antennas, subcarriers), from the pilots.

    Without a `leak`, nothing is known of b, and `cross` is zero.
    """
    scales, loads = noises[:, None] ** -0.5, weights.chain_powers[1]
    bands = len(weights.radar)
    w_radar = weights.radar.T[:, np.arange(GROUPS) * bands // GROUPS] * bands**0.5
    paths = gains[..., _SAMPLED] * w_radar * scales[..., None]  # (his antennas, antennas, groups)
    a = paths.sum(axis=1)
    sags = -2 * loads[:, None] * paths
    slopes = np.concatenate([sags, 1j * sags, loads.sum() * a[:, None]], axis=1)  # ∂Δ/∂z
    flat = np.ascontiguousarray(slopes.swapaxes(0, 1), complex).reshape(slopes.shape[1], -1)
    rails = flat.view(float)  # Re(xᴴy) is the product of their rails
    along, power = (a.conj()[:, None] * slopes).sum(axis=0), (np.abs(a) ** 2).sum(axis=0)
    if leak:
        b = leak.data.values[:, _SAMPLED] * scales
        b_variance = leak.data.variance[_SAMPLED] * float(np.mean(leak.scatter / noises))
        with_b, overlap = (b.conj()[:, None] * slopes).sum(axis=0), (a.conj() * b).sum(axis=0)
    regrowth = np.zeros(2)
    if compression:
        regrowth += regrowth_added(weights, gains[..., _SAMPLED], noises, compression)
    shifts, each = [], 2 * layout.load_overlap / GROUPS
    for cover in covers:
        level = 1 + cover * power
        seen, weight = along / level, cover**2 * power / level + 1 - cover
        square = (flat.reshape(len(flat), len(a), -1) * weight).reshape(flat.shape).view(
            float
        ) @ rails.T
        cross = np.zeros(len(flat))
        if cover:
            square += ((cover**2 * seen - cover * weight * along.conj()) @ seen.T).real
        if cover and leak:
            # The estimate's own variance would pass for a leak that cancels the shift.
            products = (with_b - cover * overlap.conj() * seen) * overlap - b_variance * seen
            cross = cover * (products.real @ (1 / level))
        constant = 0.0
        if (known := weights.compensation) is not None:
            known = np.r_[known.real, known.imag]
            pull = square[:-1, :-1] @ known
            constant = float(known @ (pull - 2 * cross[:-1]))
            cross[:-1] -= pull
        beside, most = (layout.load_overlap * regrowth).tolist()
        shifts.append(
            GainShift(each * cross, each * square, beside, most, constant=each * constant)
        )
    return shifts


def measured_step(frame: Frame, leak: Leak) -> tuple[float, float]:
    """θ times its information, and the information: the radar's gain against each symbol's data."""
    gains = leak.radar.values / leak.noises[:, None]
    levels = (gains * leak.radar.values.conj()).real.sum(axis=0)
    every = np.full(len(frame.in_h1), levels.sum())
    energies = (every if leak.clean is None else leak.clean @ levels) + 1e-30
    along = np.vecdot(frame.s_radar, leak.rest * gains.conj().astype(np.complex64)[:, None])
    products = along.real.sum(axis=0)
    loads = np.count_nonzero(frame.in_h1, axis=1) * (frame.weights.chain_powers[1].sum() / USED)
    loads = loads - loads @ energies / energies.sum()
    moment, information = float(loads @ products), float(loads**2 @ energies) + 1e-300
    misfit = float(products**2 @ (1 / energies)) - moment**2 / information
    noise = max(misfit / (len(loads) - 2), float(np.mean(leak.scatter / leak.noises)) / 2)
    return moment / noise, information / noise


def distortion_added(
    weights: Weights, gains: np.ndarray, noises: np.ndarray, compression: Compression
) -> float:
    """The distortion that data adds, over his noise: 2·Σ g_m·c_m·(g_n·c_n)*·|R_mn|²·R_mn.

    R is the covariance of the chains' signals. Only a c that stands out of its noise counts.
    """
    real, imaginary = compression.values.reshape(2, -1)
    sizes = np.maximum(real**2 + imaginary**2, 1e-300)
    kept = np.sqrt(np.maximum(1 - 2 * compression.variances[: len(real)] / sizes, 0))
    if not kept.any():
        return 0.0
    c = (real + 1j * imaginary) * kept * compression.understated
    paths = gains[..., _SAMPLED] * c[:, None] * noises[:, None, None] ** -0.5
    without, with_data = cubed_covariances(weights)
    added = with_data - without
    return abs(2 * float(np.vdot(paths, added.T @ paths).real)) / GROUPS


def _limits(
    cross: np.ndarray, square: np.ndarray, known: Compression, constant: float = 0.0
) -> Added:
    """An error e in z moves the sum by slope·e + eᵀ·square·e."""
    values, variances, understated = known
    linear, pull = 2 * float(cross @ values), square @ values
    quadratic, by_noise = float(values @ pull), float(square.diagonal() @ variances)
    reach = 2 * Z95 * math.sqrt(float((cross + pull) ** 2 @ variances))
    likely, most = (constant + linear * f + quadratic * f**2 for f in (1, understated))
    # An estimate's square is too great by its variance. But compensation leaves just that error.
    estimate, squared_deviations = (
        (likely + by_noise, _Z_BOTH_SIGNS**2) if constant else (likely - by_noise, Z95**2)
    )
    high = max(likely, most) + (reach + squared_deviations * by_noise) * understated**2
    return Added(estimate, min(likely - reach, estimate), max(0.0, high))
