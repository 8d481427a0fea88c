"""What a design gives back."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from controller.files.pairs import to_pairs


class Certificate(NamedTuple):
    """Each demand beside the value that the weights reach."""

    mi_bits: float
    rate_bits: float
    power: float
    power_limit: float
    power_ok: bool
    floor_reached_bits: float
    floor_bits: float
    floor_ok: bool
    worst_case_excess: float
    allowed_excess: float
    worst_case_xi: float
    covert: bool
    binding_listener: str = "willie"  # whose worst excess is the greatest
    listener_excess: dict[str, float] | None = None  # each one's worst excess, by name
    sensing_share: float | None = None  # of the tightest sensing floor; `floor_ok` needs 1


@dataclass(frozen=True, eq=False)
class Result:
    """`status` is optimal, feasible (a gap to the bound remains), infeasible or failed.

    The last two have a `reason` and no weights. `failed` means that the solver found neither
    weights nor a proof that none exist. `bound_bits` is None for a design that proves no bound.
    """

    status: str
    name: str | None = None
    reason: str | None = None
    w_radar: np.ndarray | None = None
    w_comm: np.ndarray | None = None
    mi_bits: float | None = None
    rate_bits: float | None = None
    bound_bits: float | None = None
    worst_case_xi: float | None = None
    highest_floor_bits: float | None = None
    certificate: Certificate | None = None
    warning: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, in which a complex number is [re, im]."""
        values = {k: to_pairs(v) if isinstance(v, np.ndarray) else v for k, v in vars(self).items()}
        return values | {"certificate": self.certificate and self.certificate._asdict()}


class BatchResult(NamedTuple):
    """One row a draw. An infeasible draw has zero weights and NaN figures."""

    feasible: np.ndarray
    w_radar: np.ndarray
    w_comm: np.ndarray
    mi_bits: np.ndarray
    rate_bits: np.ndarray
