"""What the next frame will carry, and why."""

from dataclasses import dataclass

import numpy as np

from controller.files.pairs import from_pairs, to_pairs
from controller.records.cycle import TRANSMITTING, Cycle, DesignFigures
from controller.waveform.frame import Content, Weights


@dataclass(frozen=True, eq=False)
class Plan:
    weights: Weights
    state: str = TRANSMITTING
    cause: str | None = None
    reason: str | None = None
    design: DesignFigures | None = None
    content: Content | None = None  # a message's symbols; else the seed's

    @classmethod
    def off_air(cls, shape: tuple[int, int], state: str, cause: str, reason: str) -> "Plan":
        nothing = np.zeros(shape, complex)
        return cls(Weights(nothing, nothing, 0.0), state, cause, reason)

    @classmethod
    def of(cls, cycle: Cycle) -> "Plan":
        radar, comm = (np.atleast_2d(from_pairs(w)) for w in (cycle.w_radar, cycle.w_comm))
        orders = tuple(cycle.qam_orders) if cycle.qam_orders else None
        weights = Weights(radar, comm, cycle.pilot_power, orders)
        return cls(weights, cycle.state, cycle.cause, cycle.reason, cycle.design)

    def to_cycle(self, number: int) -> Cycle:
        """The cycle's record, before anything is measured."""
        weights = self.weights
        radar, comm = (to_pairs(w if len(w) > 1 else w[0]) for w in (weights.radar, weights.comm))
        return Cycle(
            cycle=number,
            state=self.state,
            cause=self.cause,
            reason=self.reason,
            design=self.design,
            w_radar=radar,
            w_comm=comm,
            pilot_power=weights.pilot_power,
            qam_orders=list(weights.qam_orders) if weights.qam_orders else None,
        )
