"""Covert beam design: a problem in, certified weights out. docs/solvers.md derives the methods."""

from controller.beamforming.band_solver import solve_bands
from controller.beamforming.bands import BandListener, Bands, BandsResult
from controller.beamforming.listeners import CsiError, Listener
from controller.beamforming.plugins import design_from
from controller.beamforming.problem import Covertness, Problem
from controller.beamforming.result import Result
from controller.beamforming.solver import solve, solve_perfect_batch

__all__ = [
    "BandListener",
    "Bands",
    "BandsResult",
    "Covertness",
    "CsiError",
    "Listener",
    "Problem",
    "Result",
    "design_from",
    "solve",
    "solve_bands",
    "solve_perfect_batch",
]
