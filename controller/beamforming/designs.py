"""The design methods, by the name that users give."""

from collections.abc import Callable
from dataclasses import dataclass

from controller.beamforming.scaled import Scaled, Solution
from controller.beamforming.solvers import closed_form, embedded, floors, optimal, sdr, zero_forcing
from controller.detection.wardens import WARDENS


@dataclass(frozen=True)
class Design:
    # Raises Infeasible with a proof, or SolverFailure without one.
    solve: Callable[[Scaled], Solution]
    takes_error_set: bool = True
    protects: bool = True  # whether the certificate demands covertness
    slow: bool = False  # whether the loop pauses the transmitter while it solves
    takes_listeners: bool = False  # beside Willie, or a Willie with several antennas
    embeds: bool = False  # whether the data rides in the radar's symbols, with no beam of its own
    # Given the design's own answer, if that misses a sensing floor, it makes one that does not.
    with_floors: Callable[[Scaled, Solution], Solution] | None = None


DESIGNS = {
    "optimal": Design(optimal.solve, takes_listeners=True, with_floors=floors.two_beams),
    "sdr": Design(sdr.solve, slow=True),
    "zf": Design(zero_forcing.solve, takes_error_set=False, takes_listeners=True),
    "unprotected": Design(
        closed_form.unprotected,
        protects=False,
        takes_listeners=True,
        with_floors=floors.unprotected,
    ),
    "embedded": Design(
        embedded.solve,
        takes_error_set=False,
        takes_listeners=True,
        embeds=True,
        with_floors=floors.one_beam,
    ),
}


def refusal_of_listeners(method: str) -> str | None:
    """Why this design cannot go with several listening antennas, or None if it can."""
    if DESIGNS[method].takes_listeners:
        return None
    return (
        f"method {method} cannot take listeners, or a Willie with several antennas; "
        "use optimal or zf"
    )


def refusal_of_floors(method: str) -> str | None:
    """A plug-in is given the sensing floors, and the certificate holds it to them."""
    if method not in ("zf", "sdr"):
        return None
    return f"method {method} cannot take sensing floors; use optimal or embedded"


def refusal_of_warden(method: str, warden: str) -> str | None:
    """Why this design cannot hide from this warden, or None if it can."""
    if not DESIGNS[method].embeds or WARDENS[warden].cover == 1:
        return None
    return (
        f"method {method} cannot hide from the {warden} warden, since anyone who knows the radar's "
        "symbols sees the data in them; where the waveform is public, use optimal, which nulls him"
    )


def refusal_of_antennas(method: str, criterion: str, antennas: int, listening: int) -> str | None:
    """Why a design that must null every listener exactly could never send anything."""
    design = DESIGNS[method]
    if method != "zf" and not (criterion == "perfect" and design.solve is optimal.solve):
        return None
    short = closed_form.shortage(antennas, listening, also_target=method == "zf")
    what = "method = zf" if method == "zf" else "method = optimal under the perfect criterion"
    return short and f"design.{what} could send nothing, with {short}"


def antenna_shortage(method: str, antennas: int, listening_antennas: int) -> str | None:
    """Says so if the data beam cannot null all who listen, where more than one antenna does."""
    if listening_antennas < 2 or not DESIGNS[method].protects or DESIGNS[method].embeds:
        return None
    return closed_form.shortage(antennas, listening_antennas, also_target=method == "zf")
