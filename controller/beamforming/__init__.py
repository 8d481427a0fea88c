"""Covert beam design: a problem in, certified weights out."""

from controller.beamforming.problem import Covertness, CsiError, Problem
from controller.beamforming.result import Result
from controller.beamforming.solver import solve, solve_perfect_batch

__all__ = ["Covertness", "CsiError", "Problem", "Result", "solve", "solve_perfect_batch"]
