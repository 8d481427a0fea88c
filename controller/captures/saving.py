"""An estimate as a trace for the simulator, or as a problem for `solve`.

The capture's streams become users and its antennas the array. Those take y = hᴴx, so the gains
are conjugated.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import InputError
from controller.estimation.array import plane_wave
from controller.files.documents import replacing, write_json
from controller.files.pairs import to_pairs
from controller.settings.model import Settings


def save_trace(path: Path, h: np.ndarray, sample_rate_hz: float, t: np.ndarray | None) -> None:
    """`h` is `Estimate.h` for each sounding, and `t` their times in seconds."""
    arrays = {"h": h.conj()}
    if h.ndim == 4:
        bins = _common_bins(h)
        f_hz = np.fft.fftfreq(h.shape[3], 1 / sample_rate_hz)[bins]
        arrays = {"h": arrays["h"][..., bins], "f_hz": f_hz}
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays, **({} if t is None else {"t": t}))


def save_problems(path: Path, h: np.ndarray) -> None:
    """One problem, or a list with one for each of several soundings."""
    if h.shape[1] < 2:
        raise InputError(
            "a problem needs two streams, for Bob and Willie; save a .npz trace instead"
        )
    flat = (h[..., _common_bins(h)[0]] if h.ndim == 4 else h).conj()
    problems = [_problem(f"{path.stem} #{number}", each) for number, each in enumerate(flat, 1)]
    write_json(path, problems if len(problems) > 1 else problems[0] | {"name": path.stem})


def _problem(name: str, h: np.ndarray) -> dict[str, Any]:
    """Stream 0 is Bob and stream 1 Willie. The rest are the loop's defaults, to be edited."""
    defaults = Settings()
    sine = math.sin(math.radians(defaults.sim.target_angle_deg))
    return {
        "name": name,
        "objective": defaults.design.objective,
        "min_mi_bits": defaults.design.min_mi_bits,
        "covertness": defaults.covertness.model_dump(include={"criterion", "epsilon", "samples"}),
        "power": 1.0,
        "noise_radar": 10 ** (-defaults.sim.echo_snr_db / 10),
        "noise_bob": float(np.mean(np.abs(h[0]) ** 2)) * 10 ** (-defaults.sim.bob_snr_db / 10),
        "noise_willie": float(np.mean(np.abs(h[1]) ** 2))
        * 10 ** (-defaults.sim.willie_snr_db / 10),
        "h_target": to_pairs(plane_wave(h.shape[1], 0.5, sine)),
        "h_bob": to_pairs(h[0]),
        "h_willie": to_pairs(h[1]),
    }


def _common_bins(h: np.ndarray) -> np.ndarray:
    bins = np.flatnonzero(h.any(axis=(0, 2)).all(axis=0))
    if not len(bins):
        raise InputError("the streams share no subcarrier, so they make no trace; use --json")
    return bins
