"""The design methods, by the name that users give."""

from collections.abc import Callable
from dataclasses import dataclass

from controller.beamforming import closed_form, optimal, sdr, zero_forcing
from controller.beamforming.scaled import Scaled, Solution


@dataclass(frozen=True)
class Design:
    # Raises Infeasible with a proof, or SolverFailure without one.
    solve: Callable[[Scaled], Solution]
    takes_error_set: bool = True
    protects: bool = True  # whether the certificate demands covertness
    slow: bool = False  # whether the loop pauses the transmitter while it solves


DESIGNS = {
    "optimal": Design(optimal.solve),
    "sdr": Design(sdr.solve, slow=True),
    "zf": Design(zero_forcing.solve, takes_error_set=False),
    "unprotected": Design(closed_form.unprotected, protects=False),
}
