"""The [radio] settings."""

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    """A table of settings: no unknown keys, no guessing of types, no NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class BoardSettings(Section):
    uri: str | None = Field(
        None, description="Where the radio is: ip:HOST, or soapy:driver=NAME,KEY=VALUE. No default."
    )
    model: str = Field("pluto", description="`pluto`, `ad9361`, `fmcomms5` or `soapy`.")
    rx_gain_db: float = Field(30.0, description="The fixed receive gain.")


class ReceiverSettings(BoardSettings):
    channel: int | None = Field(
        None,
        ge=0,
        le=3,
        description="The receive channel. By default it is the first spare one on that board.",
    )


class WillieSettings(ReceiverSettings):
    antennas: int = Field(
        1,
        ge=0,
        le=4,
        description="How many antennas he has, on the channels from `channel` up, and also in the "
        "simulator. With embedded data, 0 leaves him out.",
    )


class ListenerBoard(ReceiverSettings):
    antennas: int = Field(
        1, ge=1, le=4, description="How many antennas he has, on the channels from `channel` up."
    )
    protect: bool = Field(
        True, description="False makes him a witness, who is measured but not designed against."
    )


class ArraySettings(BoardSettings):
    model: str = Field("fmcomms5", description="`pluto`, `ad9361`, `fmcomms5` or `soapy`.")
    tx_gain_db: float = Field(
        -40.0, description="The transmit gain, from −89.75 to 0, where 0 is the radio's highest."
    )
    max_tx_gain_db: float = Field(0.0, le=0, description="A ceiling on `tx_gain_db`.")
    burst_margin_s: float = Field(
        0.05,
        ge=0,
        le=1,
        description="How much longer than a capture a USRP's burst lasts, for the other receivers "
        "to start in.",
    )


class RadioSettings(Section):
    backend: str = Field(
        "sim", description="`sim` for the simulator, or `iio` for all real radios, SoapySDR's too."
    )
    carrier_hz: float = Field(2.4e9, ge=1e6, le=1e11, description="The carrier frequency.")
    sample_rate_hz: float = Field(
        2.5e6, ge=1e5, le=1e9, description="The sample rate of every radio."
    )
    recovery_s: float = Field(
        20.0,
        ge=0,
        le=86400,
        description="How long to keep trying a lost radio before the run ends with exit 1.",
    )
    hold_on_overflow: bool = Field(
        True, description="It is ignored. A capture's own samples show whether any were lost."
    )
    array: ArraySettings = ArraySettings()
    bob: ReceiverSettings = ReceiverSettings()
    willie: WillieSettings = WillieSettings()

    @property
    def boards(self) -> dict[str, BoardSettings]:
        """The array's, Bob's, and Willie's if he is there."""
        willie = {"willie": self.willie} if self.willie.antennas else {}
        return {"array": self.array, "bob": self.bob, **willie}
