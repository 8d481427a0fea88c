"""A user's function as a design. It works in the user's units, and the certificate guards it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from controller.beamforming.designs import Design
from controller.beamforming.problem.single import Problem
from controller.beamforming.scaled import Beams, Infeasible, Scaled, Solution
from controller.errors import PluginError, brief

# An amplitude this far past the budget's is no beam, and its powers would overflow.
_ABSURD = 1e50


def design_from(
    function: Callable[[Problem], Any],
    name: str,
    *,
    slow: bool = False,
    takes_error_set: bool = True,
    protects: bool = True,
    takes_listeners: bool = False,
) -> Design:
    """A `Design` from a function that takes a `Problem` and returns (w_radar, w_comm).

    Solving with it raises `PluginError` if the function fails or returns anything else.
    """

    def solve(scaled: Scaled) -> Solution:
        problem: Problem = scaled.stated
        try:
            returned = function(problem)
        except Infeasible:
            raise
        except (Exception, SystemExit) as error:
            text = " ".join(str(error).split())[:300]
            raise PluginError(
                f"the design plug-in {name} raised {type(error).__name__}" + (text and f": {text}")
            ) from error
        return Solution(_checked(returned, problem, name), math.inf)

    return Design(solve, takes_error_set, protects, slow, takes_listeners)


def _checked(returned: Any, problem: Problem, name: str) -> Beams:
    """The two beams at unit power, as copies that the plug-in can no longer change."""
    fault, antennas = f"the design plug-in {name} returned", len(problem.h_bob)
    is_array = isinstance(returned, np.ndarray) and returned.ndim > 1
    if not (is_array or isinstance(returned, tuple | list)) or len(returned) != 2:
        raise PluginError(f"{fault} {' '.join(brief(returned).split())}, not (w_radar, w_comm)")
    beams = []
    for key, value in zip(("w_radar", "w_comm"), returned, strict=True):
        try:
            beam = np.array(value)
        except Exception:  # a ragged list, or another library's array that will not convert
            beam = np.array(None)
        if beam.dtype.kind not in "iufc":
            raise PluginError(f"{fault} a {key} that is no array of numbers")
        if beam.shape not in ((antennas,), (antennas, 1), (1, antennas)):
            raise PluginError(f"{fault} a {key} of shape {beam.shape}, not ({antennas},)")
        if not np.isfinite(beam).all():
            raise PluginError(f"{fault} a {key} that holds NaN or infinity")
        beam, amplitude = beam.astype(complex).ravel(), math.sqrt(problem.power)
        if np.abs(beam).max() > _ABSURD * amplitude:
            raise PluginError(f"{fault} a {key} far above the power budget")
        beams.append(beam / amplitude)
    return Beams(*beams)
