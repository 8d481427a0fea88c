"""An estimate as a trace for the simulator, or as a problem for `solve`.

The capture's streams become users and its antennas the array. Those take y = hᴴx, so the gains
are conjugated.
"""

import math
from pathlib import Path

import numpy as np

from controller.captures.fitting import Estimate
from controller.errors import InputError
from controller.estimation.echo import plane_wave
from controller.files.documents import replacing, write_json
from controller.files.pairs import to_pairs
from controller.settings.model import Settings


def save_trace(path: Path, estimate: Estimate, sample_rate_hz: float) -> None:
    arrays = {"h": estimate.h.conj()[None]}
    if estimate.h.ndim == 3:
        bins = _common_bins(estimate)
        f_hz = np.fft.fftfreq(estimate.h.shape[2], 1 / sample_rate_hz)[bins]
        arrays = {"h": arrays["h"][..., bins], "f_hz": f_hz}
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def save_problem(path: Path, estimate: Estimate) -> None:
    """Stream 0 is Bob and stream 1 Willie. The rest are the loop's defaults, to be edited."""
    h = estimate.h.conj()
    if len(h) < 2:
        raise InputError(
            "a problem needs two streams, for Bob and Willie; save a .npz trace instead"
        )
    if h.ndim == 3:
        h = h[..., _common_bins(estimate)[0]]
    defaults = Settings()
    sine = math.sin(math.radians(defaults.sim.target_angle_deg))
    problem = {
        "name": path.stem,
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
    write_json(path, problem)


def _common_bins(estimate: Estimate) -> np.ndarray:
    bins = np.flatnonzero(estimate.h.any(axis=1).all(axis=0))
    if not len(bins):
        raise InputError("the streams share no subcarrier, so they make no trace; use --json")
    return bins
