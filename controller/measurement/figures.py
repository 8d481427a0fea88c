"""The figures that one frame gives."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from controller.detection.theory import detection_error

Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Count = Annotated[int, Field(ge=0, lt=2**63)]


class Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Trials(Record):
    """One warden on one frame. Energies, the first 64 of each kind, are in units of λ0."""

    samples: int = Field(ge=1, lt=2**31)  # n, or fewer where he weights subcarriers unequally
    trials_h0: Count
    trials_h1: Count
    false_alarms: Count
    misses: Count
    # False alarms and misses at his best threshold, where `detector.false_alarm` set another.
    best_false_alarms: Count | None = None
    best_misses: Count | None = None
    threshold: float
    excess_predicted: float = Field(ge=0)
    xi_predicted: float
    energies_h0: list[float]
    energies_h1: list[float]

    @property
    def pilots_xi(self) -> float:
        """What the pilots predict at the best threshold, whichever one a stored run used."""
        return detection_error(self.excess_predicted, self.samples)


class Reading(Record):
    """The meter on one frame: one warden's ξ for one decision on n samples, with 95% limits."""

    xi: float
    xi_low: float  # with allowances for what this frame cannot show
    xi_high: float
    excess_squared: float  # the mean of k² over the band; unbiased, so it may be negative
    excess_squared_error: float = Field(ge=0)
    excess_high: float = Field(ge=0)
    excess_squared_shift: float = 0.0  # the part of `excess_squared` that compression adds


class BobFigures(Record):
    sinr_db: float
    rate_bits: float  # on what interference spared
    rate_bits_interfered: float | None = None  # on everything, where something was hit
    rate_bits_predicted: float
    bits: Count
    bit_errors: Count
    constellation: list[Pair]


class RadarFigures(Record):
    mi_bits: float | None  # on what interference spared
    mi_bits_interfered: float | None = None  # on everything, where something was hit
    mi_bits_predicted: float
    angle_deg: float | None
    angle_deg_low: float | None = None
    angle_deg_high: float | None = None
    may_be_leakage: bool = False  # the echo may be the array hearing itself
    h_target: list[Pair]


class BeamLevels(Record):
    """Each beam's power over the receiver's noise."""

    radar_db: float
    comm_db: float
