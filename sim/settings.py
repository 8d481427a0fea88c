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
    clock_offset: bool = Field(
        True, description="Each board's sample clock follows its own crystal."
    )
    phase_noise: bool = Field(
        True, description="Each synthesiser has 0.4° rms of phase noise, and a slow wander."
    )
    dc_offset: bool = Field(True, description="Each receiver has a DC offset of −55 dBFS.")
    iq_imbalance: bool = Field(
        True, description="Transmitters and receivers have IQ images at −50 dBc."
    )
    antenna_errors: bool = Field(
        True, description="Each chain of the array errs by 0.3 dB and 3° rms."
    )
    lo_leakage: bool = Field(True, description="Each transmit chain leaks its carrier at −50 dBFS.")
    compression: bool = Field(
        True, description="The amplifiers compress, by `sim.compression_dbc`."
    )
    filters: bool = Field(True, description="The signal passes the chips' analogue filters.")
    converters: bool = Field(True, description="The converters have 12 bits, and clip.")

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
        None, ge=-30, le=60, description="Adds Wi-Fi packets, this far over the receiver's noise."
    )
    wifi_share: float = Field(
        0.1, ge=0.001, le=1, description="The share of time that those packets fill."
    )
    tone_db: float | None = Field(
        None,
        ge=-30,
        le=60,
        description="Adds a steady tone, this far over the receiver's whole noise.",
    )
    tone_offset_hz: float = Field(
        3e5, ge=-1e9, le=1e9, description="The tone's distance from the carrier."
    )
    at: list[str] | None = Field(
        None,
        description='Who hears the interference, such as `["willie"]`. By default every receiver '
        "does.",
    )


class ListenerSettings(ListenerBoard):
    """A listener beside Willie: the board that he is on, or else his simulated channel."""

    snr_db: float | None = Field(
        None,
        ge=-60,
        le=80,
        description="His simulated SNR on each antenna. By default it is `sim.willie_snr_db`.",
    )
    distance_wavelengths: float | None = Field(
        None,
        ge=0,
        le=1e6,
        description="His distance from Willie, in simulated fading. By default his channel is "
        "independent.",
    )
    trace_user: Users | None = Field(None, description="The trace's user for each of his antennas.")


class TargetSettings(Section):
    angle_deg: float = Field(
        0.0,
        ge=-90,
        le=90,
        description="The angle from broadside at which this moving target starts.",
    )
    range_m: float = Field(5.0, ge=0.1, le=1e4, description="How far away it starts.")
    speed_mps: float = Field(
        1.0, ge=-300, le=300, description="Its speed away from the array, at the start."
    )
    across_mps: float = Field(
        0.0, ge=-300, le=300, description="Its speed towards greater angles, at the start."
    )
    turn_s: float | None = Field(None, gt=0, le=1e6, description="It turns back after this time.")
    strength_db: float = Field(
        -40.0, ge=-200, le=40, description="Its echo relative to `sim.echo_snr_db`, at any range."
    )
    walks: bool = Field(False, description="Whether it has two swinging legs, each 12 dB weaker.")


class SimSettings(Section):
    antennas: int = Field(
        4, ge=1, le=MAX_ANTENNAS, description="The array's antennas. A run takes up to 16."
    )
    bob_snr_db: float = Field(
        20.0, ge=-60, le=80, description="Bob's mean SNR if one antenna sent all of the power."
    )
    willie_snr_db: float = Field(20.0, ge=-60, le=80, description="The same for Willie.")
    echo_snr_db: float = Field(
        20.0,
        ge=-60,
        le=80,
        description="The echo's SNR, which is the power times the path gain α², over the noise.",
    )
    snr_power_dbfs: float | None = Field(
        None,
        ge=-60,
        le=0,
        description="The power at which those SNRs hold. By default it is `design.power_dbfs`.",
    )
    target: bool = Field(True, description="Whether there is a target that stands still.")
    target_angle_deg: float = Field(
        20.0, ge=-90, le=90, description="That target's angle from broadside."
    )
    leakage_db: float | None = Field(
        None,
        ge=-60,
        le=70,
        description="The leakage from each TX antenna to each RX antenna, relative to the echo.",
    )
    clutter_db: float | None = Field(
        None,
        ge=-60,
        le=40,
        description="The power of three fixed reflectors together, relative to the echo.",
    )
    echo_at_users_db: float | None = Field(
        None,
        ge=-200,
        le=0,
        description="Each moving target's echo at Bob and the listeners, relative to one antenna's "
        "mean gain. By default they hear none.",
    )
    phases_aligned: bool = Field(
        True, description="False gives each chain an arbitrary phase, as on a real array."
    )
    ageing_db: float = Field(
        -36.0, ge=-200, le=0, description="The share of the fading that is new in each cycle."
    )
    delay_spread_s: float = Field(
        0.0, ge=0, le=1e-4, description="The delay spread of the multipath. 0 gives flat fading."
    )
    trace: str | None = Field(None, description="A file of measured channels, in place of fading.")
    trace_bob: int = Field(0, ge=0, description="Which of the trace's users is Bob.")
    trace_willie: Users = Field(
        1, description="Which user is Willie, or a list with a user for each of his antennas."
    )
    trace_axes: str | None = Field(
        None,
        description="The order of the trace's axes, such as `time,antennas,users`. By default it "
        "is guessed.",
    )
    trace_variable: str | None = Field(None, description="Which array of the file holds the trace.")
    trace_antennas: list[NonNegativeInt] | None = Field(
        None, description="Which of the trace's antennas make the array. By default all do."
    )
    trace_centre_hz: float | None = Field(
        None,
        description="Which of the trace's frequencies lies at the carrier. By default it is "
        "guessed.",
    )
    trace_spacing_hz: float | None = Field(
        None,
        ge=1e-3,
        le=1e10,
        description="The spacing of the trace's subcarriers, if it has no list of frequencies.",
    )
    trace_subcarrier: int | None = Field(
        None, ge=0, description="Plays only this subcarrier, counted from 0, as a flat channel."
    )
    trace_drop_junk: bool = Field(
        True,
        description="Whether to drop the trace's bins that are unlike the rest, and its snapshots "
        "of zeros.",
    )
    change_at_cycle: int | None = Field(
        None, ge=1, description="The cycle in which the channel changes suddenly."
    )
    change: Literal["move", "phase_jump"] = Field(
        "move",
        description="With `move` Willie moves, and with `phase_jump` one chain turns by 60°.",
    )
    chips: int = Field(
        1,
        ge=1,
        le=2,
        description="With two chips, each half of the array has its own phase and phase noise.",
    )
    chip_skew_samples: int = Field(0, ge=0, le=8, description="How late the second chip is.")
    rf_bandwidth_hz: float | None = Field(
        None,
        ge=1e4,
        le=1e10,
        description="The bandwidth of the chips' filters. By default it is twice the sample rate.",
    )
    compression_dbc: float = Field(
        -62.0,
        ge=-200,
        le=-20,
        description="The distortion of an amplifier that is driven at −21 dBFS, as the default "
        "power drives each of four. It rises by 2 dB with each dB of drive. The default follows "
        "from the AD9361's data sheet.",
    )
    oscillator_ppm: float = Field(25.0, ge=0, le=50, description="Each crystal's tolerance.")
    rx_gain_db: float = Field(
        0.0, ge=-60, le=60, description="Extra gain at the receivers, with which to try clipping."
    )
    flaws: FlawSettings = FlawSettings()
    interference: InterferenceSettings = InterferenceSettings()
    targets: dict[str, TargetSettings] = Field(default_factory=dict, max_length=MAX_TARGETS)
