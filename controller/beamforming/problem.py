"""A design problem as the user states it, checked once on the way in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np

from controller.beamforming.designs import DESIGNS
from controller.beamforming.fields import build, choice, complex_array, number, positive
from controller.beamforming.scaled import Scaled
from controller.detection.theory import CRITERIA, allowed_excess
from controller.detection.wardens import WARDENS
from controller.errors import InputError, brief

MAX_ANTENNAS = 256
MAX_ELLIPSOID_ANTENNAS = 16
MAX_SAMPLES = 10**8
MAX_SNR_DB = 120
EPSILON_RANGE = (1e-6, 0.999999)


@dataclass(frozen=True)
class Covertness:
    """Willie decides on `samples` samples, and must err with ξ ≥ 1 − `epsilon`."""

    criterion: str
    epsilon: float | None = None
    samples: int = 1
    warden: str = "energy"

    def __post_init__(self) -> None:
        choice(self.criterion, "covertness.criterion", CRITERIA)
        choice(self.warden, "covertness.warden", WARDENS)
        samples = number(self.samples, "covertness.samples", 1, MAX_SAMPLES)
        if not samples.is_integer():
            raise InputError(f"covertness.samples must be a whole number, not {samples:g}")
        object.__setattr__(self, "samples", int(samples))
        perfect = self.criterion == "perfect"
        if self.epsilon is not None:
            limits = (0, 1) if perfect else EPSILON_RANGE
            object.__setattr__(self, "epsilon", number(self.epsilon, "covertness.epsilon", *limits))
        elif not perfect:
            raise InputError(f"covertness.epsilon is missing: {self.criterion} needs it")

    @property
    def allowed_excess(self) -> float:
        """κ, the largest λ1/λ0 − 1 that Willie may see."""
        return allowed_excess(self.criterion, self.epsilon or 0.0, self.samples)


@dataclass(frozen=True, eq=False)
class CsiError:
    """Willie's channel is h_willie + Δ, for any Δ with ΔᴴCΔ ≤ v. Without C the set is a ball."""

    v: float
    C: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "v", number(self.v, "csi_error.v", 0))
        if self.C is not None:
            object.__setattr__(self, "C", complex_array(self.C, "csi_error.C", 2))

    def _root(self, antennas: int) -> np.ndarray | float:
        """L such that Δ = L·u with ‖u‖ ≤ 1; a number for a ball."""
        if self.C is None:
            return self.v**0.5
        if self.C.shape != (antennas, antennas):
            raise InputError(f"csi_error.C must be {antennas} by {antennas}, not {self.C.shape}")
        if np.abs(self.C - self.C.conj().T).max() > 1e-6 * np.abs(self.C).max():
            raise InputError("csi_error.C must be Hermitian and positive definite")
        values, axes = np.linalg.eigh(self.C)
        if values[0] <= 1e-14 * abs(values[-1]):
            raise InputError(
                f"csi_error.C is not positive definite: its least eigenvalue is {values[0]:.3g}"
            )
        if values[-1] - values[0] <= 1e-12 * values[0]:
            return float(self.v / values[0]) ** 0.5
        return (axes * np.sqrt(self.v / values)) @ axes.conj().T if self.v else 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Beams w_radar and w_comm are wanted for receivers that get y = hᴴx + z.

    Each channel has one entry per antenna. The power and the noises are linear, in any one unit.
    `covertness` and `csi_error` may be given as mappings.
    """

    h_target: np.ndarray
    h_bob: np.ndarray
    h_willie: np.ndarray
    power: float
    noise_radar: float
    noise_bob: float
    noise_willie: float
    objective: str
    covertness: Covertness
    min_mi_bits: float | None = None
    min_rate_bits: float | None = None
    alpha: complex = 1.0
    method: str = "optimal"
    csi_error: CsiError | None = None
    name: str | None = None
    _scaled: Scaled = field(init=False, repr=False)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """A problem from its JSON form, in which a complex number is [re, im]."""
        return build(cls, values)

    def __post_init__(self) -> None:
        store = partial(object.__setattr__, self)
        for key in ("h_target", "h_bob", "h_willie"):
            store(key, complex_array(getattr(self, key), key, 1))
        for key in ("power", "noise_radar", "noise_bob", "noise_willie"):
            store(key, positive(getattr(self, key), key))
        for key in ("min_mi_bits", "min_rate_bits"):
            if getattr(self, key) is not None:
                store(key, number(getattr(self, key), key, 0))
        store("alpha", complex_array(self.alpha, "alpha", 0).item())
        store("covertness", build(Covertness, self.covertness, "covertness"))
        if self.csi_error is not None:
            store("csi_error", build(CsiError, self.csi_error, "csi_error"))
        choice(self.method, "method", DESIGNS)
        choice(self.objective, "objective", ("rate", "mi"))
        if not isinstance(self.name, str | None):
            raise InputError(f"name must be text, not {brief(self.name)}")
        self._check_sizes()
        self._check_error_set()
        with np.errstate(over="ignore", invalid="ignore"):
            store("_scaled", self._scale())

    @property
    def floor_key(self) -> str:
        """The name of the floor that the objective is held to."""
        return "min_mi_bits" if self.objective == "rate" else "min_rate_bits"

    def _check_sizes(self) -> None:
        antennas = len(self.h_target)
        if not 1 <= antennas <= MAX_ANTENNAS:
            raise InputError(f"h_target has {antennas} antennas; the range is 1 to {MAX_ANTENNAS}")
        for key in ("h_bob", "h_willie"):
            if (length := len(getattr(self, key))) != antennas:
                raise InputError(f"{key} has {length} entries, but h_target has {antennas}")
        if getattr(self, self.floor_key) is None:
            raise InputError(f"{self.floor_key} is missing: objective {self.objective} needs it")

    def _check_error_set(self) -> None:
        if self.csi_error is None or self.csi_error.v == 0:
            return
        if self.covertness.criterion == "perfect":
            raise InputError(
                "csi_error cannot go with the perfect criterion, as no beam nulls a whole error "
                "set; use exact, kl01 or kl10"
            )
        if not DESIGNS[self.method].takes_error_set:
            raise InputError(f"csi_error cannot go with method {self.method}; use optimal or sdr")

    def _scale(self) -> Scaled:
        echo_gain = np.abs(self.alpha) ** 2 * np.vdot(self.h_target, self.h_target).real
        to_willie = (self.power / self.noise_willie) ** 0.5
        root = self.csi_error._root(len(self.h_willie)) if self.csi_error else 0.0
        # Far out of any SNR's reach, and still short of overflow.
        floor_bits = min(getattr(self, self.floor_key), 100)
        scaled = Scaled(
            target=self.h_target * (echo_gain * self.power / self.noise_radar) ** 0.5,
            bob=self.h_bob * (self.power / self.noise_bob) ** 0.5,
            willie=self.h_willie * to_willie,
            error_root=root * to_willie,
            kappa=self.covertness.allowed_excess,
            cover=WARDENS[self.covertness.warden].cover,
            objective=self.objective,
            floor_sinr=2 ** (floor_bits * (2 if self.objective == "rate" else 1)) - 1,
        )
        for key, gains in (
            ("h_target", scaled.target),
            ("h_bob", scaled.bob),
            ("h_willie", scaled.willie),
            ("csi_error", scaled.error_root),
        ):
            if not np.vdot(gains, gains).real <= 10 ** (MAX_SNR_DB / 10):
                raise InputError(
                    f"{key} with this power and noise gives an SNR above {MAX_SNR_DB} dB; "
                    "check that power and noise share one linear unit"
                )
        if len(self.h_bob) > MAX_ELLIPSOID_ANTENNAS and scaled.reduced()[0] is None:
            raise InputError(
                f"csi_error.C: a general ellipsoid is limited to {MAX_ELLIPSOID_ANTENNAS} antennas;"
                f" a ball, or C = a·I + b·ĥĥᴴ, goes up to {MAX_ANTENNAS}"
            )
        return scaled
