"""The [sim] settings."""

from typing import Any, Literal

from pydantic import Field, NonNegativeInt, model_validator

from radio.settings import ListenerBoard, Section

MAX_ANTENNAS = 256
MAX_TARGETS = 8
# A list names one for each antenna; a number, the first of as many as it takes.
Users = NonNegativeInt | list[NonNegativeInt]


class FlawSettings(Section):
    """`flaws = false` switches all of them off, and so does `all = false` for those not named."""

    start_time: bool = Field(True, description="A capture starts anywhere, at any carrier phase.")
    fractional_delay: bool = Field(True, description="A capture starts between samples.")
    carrier_offset: bool = Field(True, description="Each board's LO follows its own crystal.")
    clock_offset: bool = Field(True, description="So does its sample clock.")
    phase_noise: bool = Field(True, description="0.4° rms a synthesiser, and a slow wander.")
    dc_offset: bool = Field(True, description="−55 dBFS at each receiver.")
    iq_imbalance: bool = Field(True, description="Images at −50 dBc, sending and receiving.")
    antenna_errors: bool = Field(True, description="0.3 dB and 3° rms on each chain of the array.")
    lo_leakage: bool = Field(True, description="−50 dBFS from each transmit chain.")
    compression: bool = Field(True, description="The amplifiers', at `sim.compression_dbc`.")
    filters: bool = Field(True, description="The chips' analogue filters, on the signal.")
    converters: bool = Field(True, description="12-bit converters that clip.")

    @model_validator(mode="before")
    @classmethod
    def _expand_all(cls, values: Any) -> Any:
        if isinstance(values, bool):
            values = {"all": values}
        if isinstance(values, dict) and "all" in values:
            named = {key: value for key, value in values.items() if key != "all"}
            return dict.fromkeys(cls.model_fields, values["all"]) | named
        return values


class InterferenceSettings(Section):
    wifi_db: float | None = Field(
        None, ge=-30, le=60, description="Wi-Fi packets, this far over the receiver's noise."
    )
    wifi_share: float = Field(0.1, ge=0.001, le=1, description="The share of time that they fill.")
    tone_db: float | None = Field(
        None, ge=-30, le=60, description="A steady tone, this far over the receiver's whole noise."
    )
    tone_offset_hz: float = Field(3e5, ge=-1e9, le=1e9, description="The tone, from the carrier.")
    at: list[str] | None = Field(
        None, description='Who hears them, such as `["willie"]`; else every receiver.'
    )


class ListenerSettings(ListenerBoard):
    """A listener beside Willie: the board that he is on, or else his simulated channel."""

    snr_db: float | None = Field(
        None, ge=-60, le=80, description="On each antenna; else `sim.willie_snr_db`."
    )
    distance_wavelengths: float | None = Field(
        None, ge=0, le=1e6, description="From Willie, in fading; else his channel is independent."
    )
    trace_user: Users | None = Field(None, description="The trace's user for each antenna.")


class TargetSettings(Section):
    angle_deg: float = Field(0.0, ge=-90, le=90, description="Where it starts, from broadside.")
    range_m: float = Field(5.0, ge=0.1, le=1e4, description="How far away it starts.")
    speed_mps: float = Field(1.0, ge=-300, le=300, description="At the start, away from the array.")
    across_mps: float = Field(
        0.0, ge=-300, le=300, description="At the start, towards greater angles."
    )
    turn_s: float | None = Field(None, gt=0, le=1e6, description="It turns back after so long.")
    strength_db: float = Field(
        -40.0, ge=-200, le=40, description="Against `sim.echo_snr_db`, at any range."
    )
    walks: bool = Field(False, description="Whether it has two swinging legs, each 12 dB weaker.")


class SimSettings(Section):
    antennas: int = Field(4, ge=1, le=MAX_ANTENNAS, description="Up to 16 in the loop.")
    bob_snr_db: float = Field(
        20.0, ge=-60, le=80, description="Power budget times one antenna's mean gain, over noise."
    )
    willie_snr_db: float = Field(20.0, ge=-60, le=80, description="The same for Willie.")
    echo_snr_db: float = Field(
        20.0, ge=-60, le=80, description="Power budget times α², over noise."
    )
    snr_power_dbfs: float | None = Field(
        None, ge=-60, le=0, description="The power at which those SNRs hold; else the budget."
    )
    target: bool = Field(True, description="Whether there is a target that stands still.")
    target_angle_deg: float = Field(20.0, ge=-90, le=90, description="From broadside.")
    leakage_db: float | None = Field(
        None, ge=-60, le=70, description="TX-to-RX leakage on each path, against the echo."
    )
    clutter_db: float | None = Field(
        None, ge=-60, le=40, description="Three fixed reflectors together, against the echo."
    )
    echo_at_users_db: float | None = Field(
        None,
        ge=-200,
        le=0,
        description="Each moving target's echo at Bob and the listeners, against one antenna's "
        "mean gain; else they hear none.",
    )
    phases_aligned: bool = Field(
        True, description="False gives each chain an arbitrary phase, as on a real array."
    )
    ageing_db: float = Field(
        -36.0, ge=-200, le=0, description="The share of the fading that is new in each cycle."
    )
    delay_spread_s: float = Field(0.0, ge=0, le=1e-4, description="Multipath; 0 is flat fading.")
    trace: str | None = Field(None, description="A file of measured channels, in place of fading.")
    trace_bob: int = Field(0, ge=0, description="Which of the trace's users is Bob.")
    trace_willie: Users = Field(1, description="Which is Willie, or a list for his antennas.")
    trace_axes: str | None = Field(
        None, description="The order of its axes, such as `time,antennas,users`; else guessed."
    )
    trace_variable: str | None = Field(None, description="Which array of the file holds it.")
    trace_antennas: list[NonNegativeInt] | None = Field(
        None, description="Which of its antennas make the array; else all."
    )
    trace_centre_hz: float | None = Field(
        None, description="The value of its `f_hz` that lies at the carrier; else guessed."
    )
    trace_spacing_hz: float | None = Field(
        None, ge=1e-3, le=1e10, description="The spacing of its subcarriers, if it has no `f_hz`."
    )
    trace_subcarrier: int | None = Field(
        None, ge=0, description="Play only this subcarrier, counted from 0, as a flat channel."
    )
    trace_drop_junk: bool = Field(
        True, description="Drop its bins that are unlike the rest, and snapshots of zeros."
    )
    change_at_cycle: int | None = Field(None, ge=1, description="When a sudden change happens.")
    change: Literal["move", "phase_jump"] = Field(
        "move", description="Willie moves, or the last chain's phase jumps by 60°."
    )
    chips: int = Field(
        1, ge=1, le=2, description="Two halve the array, each with its own phase and phase noise."
    )
    chip_skew_samples: int = Field(0, ge=0, le=8, description="How late the second chip is.")
    rf_bandwidth_hz: float | None = Field(
        None, ge=1e4, le=1e10, description="Of the chips' filters; else twice the sample rate."
    )
    compression_dbc: float = Field(
        -80.0,
        ge=-200,
        le=-20,
        description="The distortion of an amplifier that is driven at −21 dBFS, as the default "
        "power drives each of four. It rises by 2 dB with each dB of drive.",
    )
    oscillator_ppm: float = Field(25.0, ge=0, le=50, description="Each crystal's tolerance.")
    rx_gain_db: float = Field(0.0, ge=-60, le=60, description="Extra gain, to try clipping.")
    flaws: FlawSettings = FlawSettings()
    interference: InterferenceSettings = InterferenceSettings()
    targets: dict[str, TargetSettings] = Field(default_factory=dict, max_length=MAX_TARGETS)
