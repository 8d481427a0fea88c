"""A board's rate, filters, LOs and receive gains, each read back."""

import errno
from typing import Any

from radio.errors import RadioSetupError
from radio.iio import chips
from radio.settings import RadioSettings

_READ_BACK_HZ = 100  # the synthesisers land a few hertz off
_REFUSALS = (errno.EINVAL, errno.ERANGE)
_BANDWIDTH_RANGE_HZ = (1_250_000, 40_000_000)


class Tuner:
    """`radio` is pyadi-iio's. `gains` has each channel's setting and its value."""

    def __init__(self, radio: Any, label: str, gains: dict[int, tuple[str, float]]) -> None:
        self._radio, self._label, self._gains = radio, label, gains
        self._chips = ("", "_chip_b")[: len(chips.transceivers(radio.ctx))]

    def tune(self, settings: RadioSettings, transmits: bool) -> None:
        """The TX LO is down afterwards. Only a board that `transmits` sends anything, briefly.

        Left to itself, the driver calibrates the transmitter at each change of rate or filter,
        on whatever frequency it last had, and even if it is muted.
        """
        context = self._radio.ctx
        self._set_calibration("manual_tx_quad")
        self._set_frequencies(settings, transmits)
        if transmits:
            chips.power_tx_lo(context, on=True)
            try:
                self._set_lo("tx", settings.carrier_hz)
                for chip in chips.transceivers(context):
                    chip.attrs["calib_mode"].value = "tx_quad"
            finally:
                chips.power_tx_lo(context, on=False)
        self._set_calibration("auto")  # as other programs expect it; the write itself sends nothing
        chips.zero_tones(context)

    def listen_at(self, carrier_hz: float) -> None:
        self._set_lo("rx", carrier_hz)
        self._set_rx_gains()  # after the LO, which chooses the table of gains

    def _set_calibration(self, mode: str) -> None:
        for chip in chips.transceivers(self._radio.ctx):
            chip.attrs["calib_mode"].value = mode
            if chip.attrs["calib_mode"].value.split()[0] != mode:  # an old driver ignores it
                raise RadioSetupError(
                    f"{self._label} does not take calib_mode = {mode}, so tuning it would "
                    "transmit on its old frequency; update its firmware"
                )

    def _set_frequencies(self, settings: RadioSettings, transmits: bool) -> None:
        rate_hz = round(settings.sample_rate_hz)
        self._set("sample_rate", rate_hz, "radio.sample_rate_hz", "choose another rate")
        # At the rate itself, the analogue filters would droop 0.6 dB at the band's edge.
        bandwidth_hz = min(max(2 * rate_hz, _BANDWIDTH_RANGE_HZ[0]), _BANDWIDTH_RANGE_HZ[1])
        for chip in self._chips:
            for path in ("rx", "tx") if transmits else ("rx",):
                setattr(self._radio, f"{path}_rf_bandwidth{chip}", bandwidth_hz)
        self.listen_at(settings.carrier_hz)

    def _set_lo(self, path: str, carrier_hz: float) -> None:
        remedy = "a stock Pluto tunes from 325 to 3800 MHz"
        for chip in self._chips:
            self._set(f"{path}_lo{chip}", round(carrier_hz), "radio.carrier_hz", remedy)

    def _set(self, attribute: str, value: int, key: str, remedy: str) -> None:
        try:
            setattr(self._radio, attribute, value)
        except OSError as error:
            if error.errno not in _REFUSALS:
                raise
            raise RadioSetupError(f"{self._label} refuses {key} = {value:g}; {remedy}") from None
        if abs((now := getattr(self._radio, attribute)) - value) > _READ_BACK_HZ:
            raise RadioSetupError(
                f"{self._label} reads {key} back as {now:g}, not {value:g}; {remedy}"
            )

    def _set_rx_gains(self) -> None:
        chains = list(chips.chains(self._radio.ctx, transmit=False))
        for channel, (key, gain_db) in self._gains.items():
            chain = chains[channel]
            # AGC would hide the very change in energy that Willie tests.
            chain.attrs["gain_control_mode"].value = "manual"
            chain.attrs["hardwaregain"].value = str(round(gain_db))
            mode = chain.attrs["gain_control_mode"].value
            now_db = chips.read_number(chain, "hardwaregain")
            if mode != "manual" or abs(now_db - gain_db) > 1:
                raise RadioSetupError(
                    f"{self._label} reads {key} back as {now_db:g} ({mode}), "
                    f"not {gain_db:g}; choose another gain"
                )
