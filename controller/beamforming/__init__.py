"""Covert beam design: a problem in, certified weights out. docs/solvers.md derives the methods."""

from controller.beamforming.band_solving import solve_bands
from controller.beamforming.plugins import design_from
from controller.beamforming.problem.bands import BandListener, Bands, BandsResult
from controller.beamforming.problem.demands import Covertness
from controller.beamforming.problem.listeners import CsiError, Listener
from controller.beamforming.problem.result import Result
from controller.beamforming.problem.sensing import Sensing
from controller.beamforming.problem.single import Problem
from controller.beamforming.solvers import closed_form
from controller.beamforming.solving import solve, solve_perfect_batch

__all__ = [
    "BandListener",
    "Bands",
    "BandsResult",
    "Covertness",
    "CsiError",
    "Listener",
    "Problem",
    "Result",
    "Sensing",
    "closed_form",
    "design_from",
    "solve",
    "solve_bands",
    "solve_perfect_batch",
]
