"""Every setting, with its default, its range and its line in the manual."""

import re
from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from controller.beamforming.designs import (
    DESIGNS,
    refusal_of_floors,
    refusal_of_listeners,
    refusal_of_warden,
)
from controller.beamforming.problem.demands import EPSILON_RANGE
from controller.detection.radar_theory import LIGHT_MPS
from controller.detection.theory import CRITERIA
from controller.detection.wardens import WARDENS
from controller.errors import brief, nearest
from controller.receiver.smoothing import MAX_DEGREE
from controller.settings.endpoints import DEFAULT_CONTROL, DEFAULT_PUBLISH, check_endpoint
from controller.waveform.layout import MAX_ANTENNAS, SUBBAND_COUNTS, Layout, layout_for
from radio.protocol import RECEIVERS
from radio.settings import BoardSettings, RadioSettings, Section
from sim.settings import ListenerSettings, SimSettings

SETTINGS_VERSION = 1
MAX_LISTENERS = 4
MAX_DWELL_SAMPLES, MAX_DELAY_SAMPLES = 2_000_000, 12
STORED = "stored"  # the context in which a stored run's settings are checked


def _one_of(names: Collection[Any], plugins: bool = False) -> AfterValidator:
    """With `plugins`, a stored run may name one that is not here."""

    def check(value: Any, info: ValidationInfo) -> Any:
        if value not in names and not (plugins and info.context == STORED):
            raise ValueError(f"is not one of {', '.join(map(str, names))}" + hint(value))
        return value

    def hint(value: Any) -> str:
        text = nearest(value, map(str, names)) if isinstance(value, str) else ""
        return text if text.endswith("?") else "; load a plug-in with --plugin FILE.py" * plugins

    return AfterValidator(check)


def _subbands(value: Any) -> int | str:
    if value != "auto" and not (type(value) is int and value in SUBBAND_COUNTS):
        raise ValueError(f"is not one of {', '.join(map(str, SUBBAND_COUNTS))}, auto")
    return value


Endpoint = Annotated[str, AfterValidator(check_endpoint)]


class RunSettings(Section):
    cycles: int = Field(
        300, ge=0, le=10**12, description="How many cycles to run. 0 runs until it is stopped."
    )
    seed: int = Field(
        0, ge=0, lt=2**63, description="The random seed of the frames and of the simulator."
    )


class DesignSettings(Section):
    method: Annotated[str, _one_of(DESIGNS, plugins=True)] = Field(
        "optimal",
        description="`optimal`, `sdr` or `zf` null Willie; `unprotected` ignores him; "
        "`embedded` hides the data in the radar's symbols.",
    )
    objective: Literal["rate", "mi"] = Field(
        "rate", description="Whether to make Bob's `rate` or the radar's `mi` greatest."
    )
    min_mi_bits: float = Field(
        2.0,
        ge=0,
        le=100,
        description="The least mutual information for the radar, when the objective is `rate`.",
    )
    min_rate_bits: float = Field(
        1.0, ge=0, le=100, description="The least rate for Bob, when the objective is `mi`."
    )
    power_dbfs: float = Field(
        -15.0,
        ge=-60,
        le=0,
        description="The mean power of all antennas together. One DAC's full scale is 0.",
    )
    max_power_dbfs: float | None = Field(
        None,
        ge=-60,
        le=0,
        description="The highest power that a command may set. By default it is the starting "
        "power.",
    )
    subbands: Annotated[Any, AfterValidator(_subbands)] = Field(
        1,
        description="How many parts of the band get beams of their own. The band has 48 groups of "
        "subcarriers, so give a divisor of 48, or `auto` to follow the measured channel.",
    )


class CovertnessSettings(Section):
    criterion: Annotated[str, _one_of(CRITERIA)] = Field(
        "exact", description="How ε limits the leak: `exact`, `kl01`, `kl10` or `perfect`."
    )
    epsilon: float = Field(
        0.1, ge=EPSILON_RANGE[0], le=EPSILON_RANGE[1], description="Covert means ξ ≥ 1 − ε."
    )
    samples: int = Field(
        256,
        ge=1,
        le=65536,
        description="The number n of samples in one of Willie's decisions. A sweep at the design "
        "level may set up to 10⁹.",
    )
    robust: bool = Field(
        True,
        description="Whether to design against an error set. False trusts the last estimate of "
        "Willie's channel.",
    )
    warden: Annotated[str, _one_of(WARDENS, plugins=True)] = Field(
        "energy", description="Whom to design against: `energy` or `informed`."
    )
    coverage: float = Field(
        0.99,
        ge=0.5,
        le=0.9999,
        description="The share of cycles in which the learnt error set should hold the true "
        "channel.",
    )
    repeats: int | None = Field(
        None,
        ge=1,
        le=10**6,
        description="How many repeats of a frame Willie may average. By default it is measured on "
        "radios, and is 1 in the simulator.",
    )
    fixed_v: float | None = Field(
        None,
        ge=0,
        le=100,
        description="Replaces the learnt error set with the ball ‖Δ‖² ≤ v, for a channel scaled to "
        "‖ĥ‖² = N.",
    )
    degrade_v: float = Field(
        0.0,
        ge=0,
        le=100,
        description="Adds an error to the estimate of Willie's channel, uniform in a ball of this "
        "v.",
    )


class RadarSettings(Section):
    target_angle_deg: float | None = Field(
        None,
        ge=-90,
        le=90,
        description="Aims the radar at this angle, and not at the strongest echo.",
    )
    assumed_echo_snr_db: float = Field(
        20.0,
        ge=-60,
        le=80,
        description="The SNR to assume for an echo that is not measured. The MI uses it if "
        "`target_angle_deg` or `dwell_frames` is set, and so do the floors in `sector_deg`.",
    )
    spacing_wavelengths: float = Field(
        0.5,
        gt=0,
        le=10,
        description="The distance between neighbouring antennas of the line array.",
    )
    calibration: str | None = Field(None, description="A file from `covertbeam calibrate`.")
    dwell_frames: int | None = Field(
        None,
        ge=4,
        le=64,
        description="Captures this many repeats of each frame, to find moving targets.",
    )
    false_alarm: float = Field(
        0.001, ge=1e-12, le=1, description="The mean number of false detections in a dwell."
    )
    max_speed_mps: float = Field(8.0, ge=0.5, le=300, description="How fast a target may be.")
    max_range_m: float = Field(15.0, ge=1, le=1e4, description="How far away a target may be.")
    min_detection: float | None = Field(
        None, gt=0, le=0.999999, description="A floor on each target's chance of detection."
    )
    max_angle_error_deg: float | None = Field(
        None, ge=0.001, le=90, description="A limit on the Cramér-Rao bound of each target's angle."
    )
    sector_deg: list[Annotated[float, Field(ge=-90, le=90)]] | None = Field(
        None,
        min_length=2,
        max_length=2,
        description="The ends of a sector, where those two limits hold and the radar searches.",
    )

    @property
    def has_floors(self) -> bool:
        return bool(self.min_detection or self.max_angle_error_deg)


class WaveformSettings(Section):
    payload_symbols: int = Field(
        68, ge=8, le=2000, description="The number of payload symbols in a frame."
    )
    data: Literal["qam", "gaussian"] = Field(
        "qam", description="Whether a plain run's data symbols are `qam` or `gaussian`."
    )


class ReceiverSettings(Section):
    max_degree: int = Field(
        MAX_DEGREE,
        ge=0,
        le=MAX_DEGREE,
        description="The highest degree of the polynomial that fits a channel across the band. 0 "
        "takes it as flat.",
    )
    track_phase: bool = Field(
        True, description="Whether to follow the phase from one pilot symbol to the next."
    )


class DetectorSettings(Section):
    false_alarm: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="Shows P_FA and P_MD at the threshold for this P_FA. ξ still uses the best "
        "threshold.",
    )


class TelemetrySettings(Section):
    publish: Endpoint = Field(
        DEFAULT_PUBLISH,
        description="The endpoint on which to publish. An empty one publishes nothing.",
    )
    control: Endpoint = Field(
        DEFAULT_CONTROL,
        description="The endpoint on which to take commands. An empty one takes none.",
    )
    keys: str | None = Field(
        None, description="A folder from `covertbeam keys`, for commands from another machine."
    )


class RecordSettings(Section):
    iq: bool = Field(
        False, description="Whether to keep every sample, as SigMF, for `covertbeam replay`."
    )


class Settings(Section):
    run: RunSettings = RunSettings()
    radio: RadioSettings = RadioSettings()
    design: DesignSettings = DesignSettings()
    covertness: CovertnessSettings = CovertnessSettings()
    radar: RadarSettings = RadarSettings()
    waveform: WaveformSettings = WaveformSettings()
    receiver: ReceiverSettings = ReceiverSettings()
    detector: DetectorSettings = DetectorSettings()
    sim: SimSettings = SimSettings()
    telemetry: TelemetrySettings = TelemetrySettings()
    record: RecordSettings = RecordSettings()
    listeners: dict[str, ListenerSettings] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _leave_out_a_willie_with_no_radio(cls, values: Any) -> Any:
        """With embedded data: where his table is missing, or has no URI though the array's has."""
        try:
            radio, willie = values["radio"], values["radio"].get("willie")
            if values["design"]["method"] != "embedded" or radio["backend"] != "iio":
                return values
            if willie is None or (radio["array"].get("uri") and not willie.get("uri")):
                return values | {"radio": radio | {"willie": (willie or {}) | {"antennas": 0}}}
        except (KeyError, TypeError, AttributeError):
            pass  # the fields' own checks name whatever is amiss
        return values

    @model_validator(mode="after")
    def _respect_ceilings(self) -> Self:
        for table, section, key in (
            ("design", self.design, "power_dbfs"),
            ("radio.array", self.radio.array, "tx_gain_db"),
        ):
            value, ceiling = getattr(section, key), getattr(section, f"max_{key}")
            if ceiling is not None and value > ceiling:
                most = f"{table}.max_{key} = {ceiling:g}"
                unit = "; on a USRP too it counts dB below the radio's most" * (
                    key == "tx_gain_db" and value > 0
                )
                raise ValueError(f"{table}.{key} = {value:g} is above the ceiling {most}{unit}")
        return self

    @model_validator(mode="after")
    def _name_real_receivers(self) -> Self:
        if len(self.listeners) > MAX_LISTENERS:
            raise ValueError(
                f"{len(self.listeners)} listeners are too many: {MAX_LISTENERS} at most"
            )
        taken = {*RECEIVERS, "tx", "frame", "datetime"}  # the last three are a recording's own
        for name in self.listeners:
            # It names a file in a recording, on disks that may ignore case, and columns in MATLAB.
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,15}", name):
                raise ValueError(
                    f"the listener {brief(name)} needs a plain name: up to 16 letters, digits and "
                    "underscores, starting with a letter"
                )
            if name.lower() in taken:
                raise ValueError(f"listeners.{name}: that name is taken; choose another")
            taken.add(name.lower())
        for name in self.sim.interference.at or ():
            if name not in self.boards:
                hint = nearest(name, self.boards)
                raise ValueError(f"sim.interference.at names no receiver {brief(name)}{hint}")
        return self

    @model_validator(mode="after")
    def _design_for_every_listener(self) -> Self:
        several = self.listening_antennas > 1 and self.design.method in DESIGNS
        if several and (refusal := refusal_of_listeners(self.design.method)):
            raise ValueError(f"design.{refusal}")
        if not (self.radio.willie.antennas or self.embeds):
            raise ValueError(
                "radio.willie.antennas = 0 leaves Willie out, which only design.method = "
                '"embedded" allows: every other design needs his channel'
            )
        warden = self.covertness.warden
        if self.embeds and warden in WARDENS and (why := refusal_of_warden("embedded", warden)):
            raise ValueError(f"design.{why}")
        return self

    @model_validator(mode="after")
    def _keep_the_dwell_within_limits(self) -> Self:
        radar, method = self.radar, self.design.method
        if radar.has_floors and method in DESIGNS and (refusal := refusal_of_floors(method)):
            raise ValueError(f"design.{refusal}")
        if not radar.dwell_frames:
            if radar.has_floors:
                raise ValueError("a sensing floor needs a dwell; set radar.dwell_frames, say to 10")
            return self
        if (samples := self.capture_samples(MAX_ANTENNAS // 4)) > MAX_DWELL_SAMPLES:
            raise ValueError(
                f"radar.dwell_frames = {radar.dwell_frames} makes a capture of {samples:,} "
                f"samples, and the limit is {MAX_DWELL_SAMPLES:,}; lower it, or "
                "waveform.payload_symbols"
            )
        most_m = MAX_DELAY_SAMPLES * LIGHT_MPS / self.radio.sample_rate_hz / 2
        if radar.max_range_m > most_m:
            raise ValueError(f"radar.max_range_m may be up to {most_m:.0f} at this sample rate")
        return self

    def capture_samples(self, antennas: int) -> int:
        return self.layout(antennas).captured(self.radar.dwell_frames)

    @property
    def embeds(self) -> bool:
        """Whether the data rides in the radar's own symbols."""
        return self.design.method in DESIGNS and DESIGNS[self.design.method].embeds

    def layout(self, antennas: int) -> Layout:
        return layout_for(antennas, self.covertness.samples, self.waveform.payload_symbols)

    @property
    def listening_antennas(self) -> int:
        """Those of every protected listener together."""
        return sum(self.listener_antennas[name] for name in self.protected)

    @property
    def boards(self) -> dict[str, BoardSettings]:
        """Every receiver, by the name of its captures."""
        return self.radio.boards | self.listeners

    @property
    def listener_antennas(self) -> dict[str, int]:
        """Willie's, and then those of each listener beside him."""
        others = {name: listener.antennas for name, listener in self.listeners.items()}
        willie = self.radio.willie.antennas
        return ({"willie": willie} if willie else {}) | others

    @property
    def protected(self) -> list[str]:
        """The listeners from whom the data must be hidden, Willie first."""
        return [n for n in self.listener_antennas if n == "willie" or self.listeners[n].protect]

    @property
    def dispensable(self) -> set[str]:
        """The listeners without whom the data goes on."""
        return self.listener_antennas.keys() - ([] if self.embeds else self.protected)

    def averaged(self, repeats: int | None) -> int:
        """How many repeats Willie averages of a frame that was on the air this often."""
        return self.covertness.repeats or repeats or 1

    @property
    def snr_power_dbfs(self) -> float:
        """The power at which the simulator's SNRs hold."""
        given = self.sim.snr_power_dbfs
        return self.design.power_dbfs if given is None else given

    @property
    def has_budget(self) -> bool:
        """Whether a frame's cost to a message's budget is known before it goes."""
        return self.uses_error_set and self.covertness.fixed_v != 0

    @property
    def uses_error_set(self) -> bool:
        """Zero forcing and the perfect criterion null one channel, so they trust the estimate."""
        design, covertness = DESIGNS[self.design.method], self.covertness
        able = design.protects and design.takes_error_set and covertness.criterion != "perfect"
        return able and covertness.robust
