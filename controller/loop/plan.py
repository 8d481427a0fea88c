"""What the next frame will carry, and why."""

from dataclasses import dataclass, replace

import numpy as np

from controller.beamforming import Bands
from controller.files.pairs import from_pairs, to_pairs
from controller.records.cycle import PROBING, TRANSMITTING, Cycle, DesignFigures
from controller.waveform.content import Content
from controller.waveform.frame import Weights

_PROBING = "the frame measures the amplifiers' compression"


@dataclass(frozen=True, eq=False)
class Plan:
    weights: Weights
    state: str = TRANSMITTING
    cause: str | None = None
    reason: str | None = None
    design: DesignFigures | None = None
    content: Content | None = None  # a message's symbols; else the seed's
    radar_designed: bool = False  # else the radar beam only points at the target, or is off
    problem: Bands | None = None  # that the weights solve

    def without_data(self, cause: str, reason: str) -> "Plan":
        """The paper's H0: the same radar beam, at the same level, alone."""
        nothing = np.zeros_like(self.weights.comm)
        weights = replace(self.weights, comm=nothing, qam_orders=None, compensation=None)
        return replace(
            self, weights=weights, state="holding", cause=cause, reason=reason, design=None
        )

    def probing(self, first_chain: int) -> "Plan":
        """A frame that measures the amplifiers, and so carries no data."""
        plan = self.without_data(PROBING, _PROBING) if self.state == TRANSMITTING else self
        return replace(plan, weights=replace(plan.weights, probe=first_chain))

    @classmethod
    def off_air(cls, shape: tuple[int, int], state: str, cause: str, reason: str) -> "Plan":
        nothing = np.zeros(shape, complex)
        return cls(Weights(nothing, nothing, 0.0), state, cause, reason)

    @classmethod
    def of(cls, cycle: Cycle) -> "Plan":
        radar, comm = (np.atleast_2d(from_pairs(w)) for w in (cycle.w_radar, cycle.w_comm))
        orders = tuple(cycle.qam_orders) if cycle.qam_orders else None
        compensation = from_pairs(cycle.compensation) if cycle.compensation else None
        weights = Weights(radar, comm, cycle.pilot_power, orders, cycle.probe, compensation)
        why = cycle.state, cycle.cause, cycle.reason
        return cls(weights, *why, cycle.design, radar_designed=bool(cycle.radar_designed))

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
            probe=weights.probe,
            compensation=None if weights.compensation is None else to_pairs(weights.compensation),
            radar_designed=self.radar_designed,
            qam_orders=list(weights.qam_orders) if weights.qam_orders else None,
        )
