"""What the radar reports of one dwell."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from controller.measurement.figures import Count, Pair, Record


class Detection(Record):
    """Each `_error` is one standard deviation."""

    speed_mps: float  # away from the array
    speed_error_mps: float
    angle_deg: float | None  # None unless the array's phases are known
    angle_error_deg: float | None
    range_m: float | None  # None unless the array's own leakage shows when the frame left
    range_error_m: float | None
    snr_db: float  # after the matched filter


class Track(Detection):
    number: Count
    angle_rate_deg_per_s: float | None
    misses: Count  # the dwells since it was last detected


class SpeedAngleMap(Record):
    """The detector's statistic in whole dB, on even grids that include their ends.

    Rows go from −`max_speed_mps` to +`max_speed_mps`, and columns from −90° to 90°. With no
    angles there is one column.
    """

    max_speed_mps: float = Field(gt=0, le=1e4)
    levels_db: list[list[Annotated[int, Field(ge=0, le=300)]]] = Field(min_length=1)

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if {len(row) for row in self.levels_db} != {max(1, len(self.levels_db[0]))}:
            raise ValueError("the rows of levels_db differ in length")
        return self


class Sensing(Record):
    time_s: float  # of the dwell: by the host's clock on radios, and else by the samples
    detections: list[Detection] = Field(default_factory=list)  # strongest first
    tracks: list[Track] = Field(default_factory=list)
    aim_deg: float | None = None  # where this frame's radar beam was sent
    h_target: list[Pair] = Field(default_factory=list)  # that direction's channel
    searching: bool = False  # whether that was for want of a track
    threshold_db: float | None = None  # over the noise; None if the dwell could not be used
    map: SpeedAngleMap | None = None
