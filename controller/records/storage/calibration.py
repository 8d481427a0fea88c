"""A saved calibration of the radar, and the tuning that it holds for."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from controller.errors import InputError
from controller.estimation.array import ArrayModel, chip_jitter_rad
from controller.files.documents import read_document, write_json
from controller.files.pairs import from_pairs
from controller.settings.loading import validated
from controller.settings.model import Settings
from radio.protocol import Bench

CALIBRATION_VERSION = 1
# Taken for each chain's phase in an angle's interval: as the back end aligned it, or calibrated.
_PHASE_ERRORS_DEG = 3.0, 1.0
Pair = tuple[float, float]


class Calibration(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format_version: int = CALIBRATION_VERSION
    tuning: dict[str, Any]
    background: list[list[Pair]] | None = None
    phases: list[Pair] | None = None
    phases_follow_background: bool = False  # whether both are stored as at one tuning of the chips
    # Each chain's whole gain, for the radar for moving targets.
    receive_gains: list[Pair] | None = None
    transmit_gains: list[Pair] | None = None

    def save(self, path: Path) -> None:
        write_json(path, self.model_dump(mode="json", warnings=False))


def tuning_of(settings: Settings, bench: Bench) -> dict[str, Any]:
    radio = settings.radio
    return {
        "radio.carrier_hz": radio.carrier_hz,
        "radio.sample_rate_hz": radio.sample_rate_hz,
        "radio.array.tx_gain_db": radio.array.tx_gain_db,
        "radio.array.rx_gain_db": radio.array.rx_gain_db,
        "radar.spacing_wavelengths": settings.radar.spacing_wavelengths,
        "antennas": bench.antennas,
        "the array's serial": bench.radios["array"].get("serial", ""),
    }


def load_calibration(path: Path, settings: Settings, bench: Bench) -> Calibration:
    values = read_document(path, CALIBRATION_VERSION)
    try:
        calibration = validated(Calibration, values)
    except InputError as error:
        raise InputError(f"{path} is not a calibration: {error}") from None
    for key, now in tuning_of(settings, bench).items():
        if (then := calibration.tuning.get(key)) != now:
            raise InputError(
                f"the calibration {path} holds for {key} = {then}, not {now}; "
                "go back to that tuning, or calibrate again into a new file"
            )
    rows = [calibration.background, *(calibration.background or []), calibration.phases]
    rows += [calibration.receive_gains, calibration.transmit_gains]
    if any(row is not None and len(row) != bench.antennas for row in rows):
        raise InputError(f"{path} is damaged: its arrays are not for {bench.antennas} antennas")
    return calibration


def array_model(settings: Settings, bench: Bench, calibration: Calibration | None) -> ArrayModel:
    phases = np.ones(bench.antennas, complex) if bench.phases_aligned else None
    background, receive_gains, transmit_gains = None, phases, phases
    if calibration and calibration.phases:
        transmit_gains = phases = from_pairs(calibration.phases)
    if calibration and calibration.receive_gains and calibration.transmit_gains:
        receive_gains = from_pairs(calibration.receive_gains)
        transmit_gains = from_pairs(calibration.transmit_gains)
    if calibration and calibration.background:
        background = from_pairs(calibration.background)
    return ArrayModel(
        antennas=bench.antennas,
        spacing_wavelengths=settings.radar.spacing_wavelengths,
        phases=phases,
        phase_error_rad=math.radians(_PHASE_ERRORS_DEG[bool(calibration and calibration.phases)]),
        background=background,
        leaks=bench.real_time,
        chips=(chips := chips_of(bench)),
        jitter_variance=chip_jitter_rad(settings.radio.carrier_hz) ** 2 * (chips > 1),
        phases_follow_background=bool(calibration and calibration.phases_follow_background),
        receive_gains=receive_gains,
        transmit_gains=transmit_gains,
    )


def chips_of(bench: Bench) -> int:
    """A run that was stored without the count still names its board."""
    return 2 if bench.radios["array"].get("model") == "fmcomms5" else min(bench.chips, 2)


def load_array_model(settings: Settings, bench: Bench) -> ArrayModel:
    """What a run may assume of the array."""
    path = settings.radar.calibration
    model = array_model(
        settings, bench, load_calibration(Path(path), settings, bench) if path else None
    )
    if settings.radar.target_angle_deg is not None and model.phases is None:
        raise InputError(
            "radar.target_angle_deg needs the array's phases; "
            "run `covertbeam calibrate CONFIG --angle DEG`, and set radar.calibration"
        )
    return model
