"""What one problem and a stack of bands state alike: the target, Bob, the power and the promise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.beamforming.designs import DESIGNS
from controller.beamforming.problem.fields import choice, number
from controller.beamforming.problem.sensing import Sensing
from controller.detection.theory import CRITERIA, allowed_excess
from controller.detection.wardens import WARDENS
from controller.errors import InputError

MAX_SAMPLES = 10**9
MAX_SNR_DB = 120
EPSILON_RANGE = (1e-6, 0.999999)
_UNREACHABLE_BITS = 100  # far beyond any SNR, and still short of overflow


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Demands:
    h_target: np.ndarray
    h_bob: np.ndarray
    power: float
    noise_radar: float
    noise_bob: float
    objective: str
    covertness: Covertness
    min_mi_bits: float | None = None
    min_rate_bits: float | None = None
    alpha: complex = 1.0
    method: str = "optimal"
    sensing: Sensing | None = None

    @property
    def floor_key(self) -> str:
        """The name of the floor that the objective is held to."""
        return "min_mi_bits" if self.objective == "rate" else "min_rate_bits"

    @property
    def floor_bits(self) -> Any:
        return getattr(self, self.floor_key)

    def _terms(self, h_target: np.ndarray, h_bob: np.ndarray) -> dict[str, Any]:
        """The fields of `Terms`, for channels (N,) or (B, N)."""
        echo_gain = np.abs(self.alpha) ** 2 * np.vecdot(h_target, h_target).real
        log2_sinr = min(self.floor_bits, _UNREACHABLE_BITS) / (
            0.5 if self.objective == "rate" else 1
        )
        floors = self.sensing and self.sensing.floors(
            h_bob.shape[-1], abs(self.alpha) ** 2 / self.noise_radar
        )
        return {
            "floors": None if floors is None else floors * self.power**0.5,
            "target": (h_target.T * (echo_gain * self.power / self.noise_radar) ** 0.5).T,
            "bob": h_bob * (self.power / self.noise_bob) ** 0.5,
            "kappa": self.covertness.allowed_excess,
            "cover": WARDENS[self.covertness.warden].cover,
            "objective": self.objective,
            "floor_sinr": 2**log2_sinr - 1,
            "embedded": DESIGNS[self.method].embeds,
        }
