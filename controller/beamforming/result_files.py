"""Results as a file: JSON with every field, or .npz and .mat with one row a problem."""

from pathlib import Path
from typing import Any

import numpy as np

from controller.beamforming.problem.result import Result
from controller.beamforming.problem.single import Problem
from controller.errors import InputError, RunError
from controller.files.documents import check_new_file, replacing, write_json

RESULTS_VERSION = 1
_TEXTS = ("name", "status", "reason", "warning")
_FIGURES = ("mi_bits", "rate_bits", "bound_bits", "worst_case_xi", "highest_floor_bits")
_CERTIFIED = ("power", "worst_case_excess", "allowed_excess", "covert")


def check_results_file(path: Path) -> None:
    """Refuses before any work is done."""
    if path.suffix.lower() not in (".json", ".npz", ".mat"):
        raise InputError(f"--out must end in .json, .npz or .mat, not {path.name}")
    try:
        check_new_file(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def save_results(path: Path, problems: list[Problem], results: list[Result]) -> None:
    try:
        if path.suffix.lower() == ".json":
            rows = [
                result.to_dict() | {"samples": problem.covertness.samples}
                for problem, result in zip(problems, results, strict=True)
            ]
            write_json(path, {"format_version": RESULTS_VERSION, "results": rows})
            return
        arrays = _arrays(problems, results)
        with replacing(path) as draft, draft.open("wb") as file:
            if path.suffix.lower() == ".npz":
                np.savez(file, **arrays)
                return
            from scipy.io import savemat

            # Text goes as cell arrays, since MATLAB pads a char matrix with spaces.
            cells = {k: v.astype(object) for k, v in arrays.items() if v.dtype.kind == "U"}
            savemat(file, arrays | cells, oned_as="column")
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None


def _arrays(problems: list[Problem], results: list[Result]) -> dict[str, Any]:
    """NaN stands for a missing figure, and pads the weights of the smaller arrays."""
    antennas = np.array([len(problem.h_bob) for problem in problems])
    proofs = [result.certificate for result in results]
    arrays = {"format_version": np.array(RESULTS_VERSION), "antennas": antennas}
    arrays["samples"] = np.array([problem.covertness.samples for problem in problems])
    arrays |= {key: _texts([getattr(result, key) for result in results]) for key in _TEXTS}
    arrays["binding_listener"] = _texts([proof and proof.binding_listener for proof in proofs])
    arrays |= {key: np.array([getattr(r, key) for r in results], float) for key in _FIGURES}
    arrays |= {key: np.array([p and getattr(p, key) for p in proofs], float) for key in _CERTIFIED}
    for key in ("w_radar", "w_comm"):
        arrays[key] = np.full((len(results), antennas.max()), np.nan, complex)
        for row, result in zip(arrays[key], results, strict=True):
            if (beam := getattr(result, key)) is not None:
                row[: len(beam)] = beam
    return arrays


def _texts(values: list[Any]) -> np.ndarray:
    # JSON can spell half a surrogate pair, which no file can hold as text.
    return np.array([(value or "").encode(errors="replace").decode() for value in values])
