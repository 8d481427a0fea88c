"""One board, through pyadi-iio. After any fault it is dropped, and a new one is connected."""

import errno
import math
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from radio.errors import RadioFault, RadioSetupError
from radio.iio import chips
from radio.iio.library import load
from radio.iio.models import MODELS, TX_GAIN_STEP_DB, channels_of, uri_of
from radio.protocol import Capture, from_int16, peak_of, to_int16
from radio.settings import RadioSettings

_STATUS_REGISTER = 0x80000088
_OVERFLOW = 4
_ADC_FULL_SCALE = 2048
_READ_BACK_HZ = 100  # the synthesisers land a few hertz off
_REFUSALS = (errno.EINVAL, errno.ERANGE)


class Board:
    """`names` are the receivers on it: the array, Bob, Willie, or Bob and Willie."""

    def __init__(self, settings: RadioSettings, names: list[str]) -> None:
        self.names, self._settings = names, settings
        self.uri, self._model = uri_of(settings, names[0]), getattr(settings, names[0]).model
        self.label = f"{' and '.join(names)} ({self.uri})"
        self.identity: dict[str, str] = {}
        self._radio: Any = None
        self._trusted = False

    def identify(self) -> None:
        """Reach the board, silence it, and check that it is what the settings say."""
        load("iio")
        key = f"radio.{self.names[0]}"
        try:
            context = chips.connect(self.uri)
        except OSError as error:
            raise RadioSetupError(
                f"cannot reach {self.label}: {_describe(error)}; check {key}.uri, the cable and "
                "the board's power"
            ) from None
        if not chips.transceivers(context):
            raise RadioSetupError(f"{self.label} is not an AD9361 board; check {key}.uri")
        with self._talking("muting"):
            chips.silence(context)
        if (found := _model_of(context)) != self._model:
            raise RadioSetupError(
                f'{self.label} is a {found}, not a {self._model}; set {key}.model = "{found}", '
                f"or check {key}.uri"
            )
        attributes = context.attrs
        self.identity = {"model": found, "uri": self.uri} | {
            ours: attributes.get(theirs, "")
            for ours, theirs in (
                ("hardware", "hw_model"),
                ("serial", "hw_serial"),
                ("firmware", "fw_version"),
            )
        }

    def tune(self) -> None:
        """Leaves the transmitter at its least gain, and a receiver's LO down."""
        client = getattr(load("adi"), MODELS[self._model].client_class)
        transmits = self.names == ["array"]
        with self._talking("tuning"):
            self._radio = radio = client(uri=self.uri)
            radio.ctx.set_timeout(round(4000 * chips.TIMEOUT_S))  # loading a filter is slow
            # The chip calibrates its transmitter as it tunes, and cannot with that LO down.
            chips.power_tx_lo(radio.ctx, on=transmits)
            try:
                self._set_frequencies(transmits)
            except OSError as error:
                if error.errno != errno.EFAULT:
                    raise
                # Some drivers refuse even a receiver's new rate for that reason.
                chips.power_tx_lo(radio.ctx, on=True)
                self._set_frequencies(transmits)
                chips.power_tx_lo(radio.ctx, on=transmits)
            self._set_rx_gains()
            chips.zero_tones(radio.ctx)
            radio.tx_cyclic_buffer = True
        self._trusted = True

    def unmute(self) -> None:
        array = self._settings.array
        steps = math.floor(min(array.tx_gain_db, array.max_tx_gain_db) / TX_GAIN_STEP_DB)
        with self._talking("turning the transmitter on"):
            chips.power_tx_lo(self._radio.ctx, on=True)
            chips.set_tx_gain(self._radio.ctx, steps * TX_GAIN_STEP_DB)

    def turn_down(self) -> None:
        with self._talking("turning the transmitter down"):
            chips.set_tx_gain(self._radio.ctx, chips.MUTED_GAIN_DB)

    def send(self, samples: np.ndarray) -> None:
        """Every channel always goes: pyadi-iio scrambles a shortened list."""
        if not peak_of(samples) <= 1:
            raise ValueError("samples must be finite and within the DAC's full scale")
        # pyadi-iio casts without scaling or clipping, and the DAC keeps the top 12 bits.
        steps = np.minimum(to_int16(samples), 32752) + np.int16(8) & np.int16(-16)
        channels = from_int16(steps) * 32768
        with self._talking("sending"):
            self._radio.tx_destroy_buffer()
            self._radio.tx(list(channels) if len(channels) > 1 else channels[0])

    def stop_sending(self) -> None:
        self._radio.tx_destroy_buffer()

    def capture(self, count: int) -> dict[str, Capture]:
        radio = self._radio
        with self._talking("capturing"):
            air_s = count / self._settings.sample_rate_hz
            # The server gives up at half of this, and USB moves about 5 MS/s.
            radio.ctx.set_timeout(round(1000 * (chips.TIMEOUT_S + 4 * air_s)))
            self._take_overflow()
            radio.rx_buffer_size = count
            try:
                # A buffer made anew each time, as an old one holds four captures of the past.
                counts = np.atleast_2d(radio.rx())
                overflow = self._take_overflow()
            finally:
                radio.rx_destroy_buffer()
            if counts.shape != (MODELS[self._model].channels, count):
                raise ValueError(f"a short read of {counts.shape[1]} samples, not {count}")
        samples = counts.astype(np.complex64) / np.float32(_ADC_FULL_SCALE)
        return {
            name: Capture(samples[channels_of(self._settings, name)], overflow)
            for name in self.names
        }

    def silence(self) -> None:
        """After a time-out the old link answers one question late, so a new one is used."""
        if self._trusted:
            with suppress(RadioFault), self._talking("muting"):
                self._radio.ctx.set_timeout(round(1000 * chips.TIMEOUT_S))
                chips.silence(self._radio.ctx)
        if not self._trusted:
            with self._talking("muting"):
                chips.silence(chips.connect(self.uri))
        if self._radio:
            self.stop_sending()

    def drop(self) -> None:
        """Buffers go before their context, or the interpreter can crash."""
        if self._radio:
            self._radio.rx_destroy_buffer()
            self._radio.tx_destroy_buffer()
            self._radio.close()
        self._radio, self._trusted = None, False

    def _set_frequencies(self, transmits: bool) -> None:
        radio, settings = self._radio, self._settings
        rate_hz, carrier_hz = round(settings.sample_rate_hz), round(settings.carrier_hz)
        self._set("sample_rate", rate_hz, "radio.sample_rate_hz", "choose another rate")
        for chip in ("", "_chip_b") if self._model == "fmcomms5" else ("",):
            for path in ("rx", "tx") if transmits else ("rx",):
                setattr(
                    radio, f"{path}_rf_bandwidth{chip}", min(max(rate_hz, 1_250_000), 18_000_000)
                )
                remedy = "a stock Pluto tunes from 325 to 3800 MHz"
                self._set(f"{path}_lo{chip}", carrier_hz, "radio.carrier_hz", remedy)

    def _set(self, attribute: str, value: int, key: str, remedy: str) -> None:
        try:
            setattr(self._radio, attribute, value)
        except OSError as error:
            if error.errno not in _REFUSALS:
                raise
            raise RadioSetupError(f"{self.label} refuses {key} = {value:g}; {remedy}") from None
        if abs((now := getattr(self._radio, attribute)) - value) > _READ_BACK_HZ:
            raise RadioSetupError(
                f"{self.label} reads {key} back as {now:g}, not {value:g}; {remedy}"
            )

    def _set_rx_gains(self) -> None:
        chains = list(chips.chains(self._radio.ctx, transmit=False))
        for name in self.names:
            gain_db = getattr(self._settings, name).rx_gain_db
            for chain in (chains[index] for index in channels_of(self._settings, name)):
                # AGC would hide the very change in energy that Willie tests.
                chain.attrs["gain_control_mode"].value = "manual"
                chain.attrs["hardwaregain"].value = str(round(gain_db))
                mode, now_db = (
                    chain.attrs["gain_control_mode"].value,
                    chips.read_number(chain, "hardwaregain"),
                )
                if mode != "manual" or abs(now_db - gain_db) > 1:
                    raise RadioSetupError(
                        f"{self.label} reads radio.{name}.rx_gain_db back as {now_db:g} ({mode}), "
                        f"not {gain_db:g}; choose another gain"
                    )

    def _take_overflow(self) -> bool:
        """Reads and clears the flag. A board with no register access never flags."""
        adc = self._radio._rxadc
        try:
            if flags := adc.reg_read(_STATUS_REGISTER):
                adc.reg_write(_STATUS_REGISTER, flags)
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.EINVAL, errno.EACCES, errno.ENOSYS):
                raise
            return False
        return bool(flags & _OVERFLOW)

    @contextmanager
    def _talking(self, doing: str) -> Iterator[None]:
        try:
            yield
        except RadioSetupError:
            raise
        except BaseException as error:  # pyadi-iio raises bare Exceptions too
            self._trusted = False
            # The traceback holds the buffer, which would crash libiio if it outlived its context.
            traceback.clear_frames(error.__traceback__)
            if not isinstance(error, Exception):
                raise
            raise RadioFault(f"{self.label} failed while {doing}: {_describe(error)}") from None


def _model_of(context: Any) -> str:
    if len(chips.transceivers(context)) == 2:
        return "fmcomms5"
    adc = context.find_device("cf-ad9361-lpc")
    return "ad9361" if adc is not None and adc.find_channel("voltage2") is not None else "pluto"


def _describe(error: Exception) -> str:
    if not isinstance(error, OSError):
        return str(error)
    known = {
        0: "no answer",
        errno.EPIPE: "the link dropped or timed out",
        errno.EBUSY: "another program is using it",
    }
    return known.get(error.errno or 0, error.strerror or str(error))
