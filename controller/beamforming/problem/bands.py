"""The loop's view of a design: all its subbands in arrays, in and out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from controller.beamforming.problem.demands import MAX_SNR_DB, Demands
from controller.beamforming.problem.listeners import CsiError, Listener
from controller.beamforming.problem.single import Problem
from controller.beamforming.scaled import ScaledListener, Stack
from controller.errors import InputError


class BandListener(NamedTuple):
    """In each band his antenna m has the channel h[m] + Δ, for any Δ with ΔᴴE[m]⁻¹Δ ≤ 1."""

    h: np.ndarray  # (B, M, N)
    noise: Any  # (M,), or one figure for all
    ellipsoids: np.ndarray | None = None  # E: (B, M, N, N), positive definite
    name: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Bands(Demands):
    """B problems that differ in their channels. The other fields are those of a `Problem`.

    `h_bob` is (B, N), and `h_target` the same or (N,). Each band has the whole of `power`.
    """

    listeners: Sequence[BandListener]  # Willie first

    def __post_init__(self) -> None:
        shape = np.shape(self.h_bob)
        if len(shape) != 2 or 0 in shape or np.shape(self.h_target) not in (shape, shape[1:]):
            raise InputError("h_bob must be (bands, antennas), and h_target the same or one row")
        if not self.listeners:
            raise InputError("listeners must hold Willie at least")
        for h, noise, ellipsoids, _ in self.listeners:
            if h.ndim != 3 or h.shape[::2] != shape or np.shape(noise) not in ((), h.shape[1:2]):
                raise InputError(
                    "a listener needs h (bands, his antennas, antennas) and their noise"
                )
            if ellipsoids is not None and ellipsoids.shape != (*h.shape, shape[1]):
                raise InputError(f"a listener's ellipsoids must be {(*h.shape, shape[1])}")

    def problem(self, band: int) -> Problem:
        willie, *others = (_in_band(listener, band) for listener in self.listeners)
        own = {"h_target": np.broadcast_to(self.h_target, self.h_bob.shape)[band]}
        own |= {"h_bob": self.h_bob[band], "h_willie": willie.h, "noise_willie": willie.noise}
        fields: dict[str, Any] = vars(self) | own | {"listeners": others}
        return Problem(**fields, csi_error=willie.csi_error)

    def stack(self) -> Stack | None:
        """The scaled form. None if anything is amiss, which `problem` then puts into words."""
        positives = self.power, self.noise_radar, self.noise_bob
        if self.objective not in ("rate", "mi") or self.floor_bits is None:
            return None
        if not (self.floor_bits >= 0 and all(value > 0 for value in positives)):
            return None
        with np.errstate(all="ignore"):
            h_bob = np.asarray(self.h_bob, complex)
            terms = self._terms(self.h_target + np.zeros_like(h_bob), h_bob)
            listeners, arrays = [], [terms["target"], terms["bob"]]
            for h, noise, ellipsoids, _ in self.listeners:
                gains = np.sqrt(self.power / np.reshape(noise, (-1, 1))).astype(complex)
                try:
                    roots = None if ellipsoids is None else np.linalg.cholesky(ellipsoids)
                except np.linalg.LinAlgError:
                    return None
                roots = None if roots is None else roots * gains[..., None]
                listeners.append(ScaledListener(h * gains, roots))
                arrays += [array for array in listeners[-1] if array is not None]
            if not all(np.abs(array).max() <= 10 ** (MAX_SNR_DB / 20) for array in arrays):
                return None
        return Stack(**terms, listeners=tuple(listeners))


def _in_band(listener: BandListener, band: int) -> Listener:
    error = None
    if listener.ellipsoids is not None:
        try:
            inverse = np.linalg.inv(listener.ellipsoids[band]).astype(complex)
        except np.linalg.LinAlgError:
            raise InputError("an error ellipsoid is not positive definite") from None
        shapes = (inverse + inverse.conj().mT) / 2
        error = CsiError(1.0, shapes if len(shapes) > 1 else shapes[0])
    return Listener(listener.h[band].astype(complex), listener.noise, error, listener.name)


class BandsResult(NamedTuple):
    """One row a band. Where `feasible` is false the weights are zero and the figures NaN."""

    feasible: np.ndarray
    status: list[str]  # optimal, feasible, infeasible or failed
    reasons: list[str | None]
    w_radar: np.ndarray
    w_comm: np.ndarray
    mi_bits: np.ndarray
    rate_bits: np.ndarray
    bound_bits: np.ndarray  # on the objective; NaN where the design proves none
    excesses: np.ndarray  # (B, listeners): each one's worst
    worst_case_excess: np.ndarray
    worst_case_xi: np.ndarray
    binding: np.ndarray  # the index of the listener with the worst excess
    start: Any  # for the next call
