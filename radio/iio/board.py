"""One board, through pyadi-iio. After any fault it is dropped, and a new one is connected."""

import math
from contextlib import AbstractContextManager, suppress
from typing import Any

import numpy as np

from radio.addresses import key_of
from radio.errors import RadioFault, RadioSetupError
from radio.iio import chips, claims, leftovers
from radio.iio.faults import describe, talking
from radio.iio.libiio_stderr import libiio_stderr_discarded
from radio.iio.library import load
from radio.iio.models import (
    MODELS,
    NOBODY,
    TX_GAIN_STEP_DB,
    Listeners,
    channels_of,
    tables_of,
    uri_of,
)
from radio.iio.muting import mute_own
from radio.iio.tuning import Tuner
from radio.protocol import Capture, from_int16, peak_of, to_int16
from radio.settings import RadioSettings

_ADC_FULL_SCALE = 2048


class Board:
    """`names` are the receivers on it: the array alone, or any of the others."""

    def __init__(
        self, settings: RadioSettings, names: list[str], listeners: Listeners = NOBODY
    ) -> None:
        self.names, self._settings, self.key = names, settings, key_of(names[0])
        self._tables = tables_of(settings, listeners)
        self.channels = {name: channels_of(settings, name, listeners) for name in names}
        self.uri, self._model = uri_of(settings, names[0], listeners), self._tables[names[0]].model
        self.label = f"{' and '.join(names)} ({self.uri})"
        self.identity: dict[str, str] = {}
        self.own_mark = claims.FREE  # that of the run which uses it
        self.found_mark: int | None = None  # what it bore when it was reached
        self.was_reset: list[str] = []
        self._context: Any = None
        self._radio: Any = None
        self._trusted = False

    def identify(self) -> None:
        """Reach the board, and check that it is free and what the settings say. Changes nothing."""
        load("iio")
        self.drop()
        try:
            with libiio_stderr_discarded():
                self._context = chips.connect(self.uri)
        except OSError as error:
            raise RadioSetupError(
                f"cannot reach {self.label}: {describe(error)}; check {self.key}.uri, the cable "
                "and the board's power"
            ) from None
        self._trusted = True
        if not chips.transceivers(self._context):
            raise RadioSetupError(f"{self.label} is not an AD9361 board; check {self.key}.uri")
        if (found := _model_of(self._context)) != self._model:
            raise RadioSetupError(
                f"{self.label} is a {found}, not a {self._model}; "
                f'set {self.key}.model = "{found}", or check {self.key}.uri'
            )
        names = {"hardware": "hw_model", "serial": "hw_serial", "firmware": "fw_version"}
        self.identity = {"model": found, "uri": self.uri} | {
            ours: self._context.attrs.get(theirs, "") for ours, theirs in names.items()
        }
        self.found_mark = self.read_mark()
        self.refuse_rival(self.found_mark)

    def refuse_rival(self, mark: int | None) -> None:
        if where := claims.rival(mark, self.own_mark):
            raise RadioSetupError(
                f"{self.label} is in use by another run, on {where}; wait for it, or end it and "
                "free the boards with `covertbeam mute`"
            )

    def read_mark(self) -> int | None:
        with self._talking("reading a register"):
            return claims.read_mark(self._context)

    def write_mark(self, mark: int) -> None:
        with self._talking("writing a register"):
            claims.write_mark(self._context, mark)

    def release(self) -> None:
        """A mark that is out of reach stays, and this computer will know it for a dead run's."""
        if self._trusted:
            with suppress(RadioFault), self._talking("writing a register"):
                claims.release(self._context, self.own_mark)

    def tune(self, transmits: bool = False) -> None:
        """The board must be muted, and is left so."""
        client = getattr(load("adi"), MODELS[self._model].client_class)
        with self._talking("tuning"):
            self.was_reset = leftovers.reset(self._context)
            self._context, self._trusted = None, False  # USB takes one link at a time
            self._radio = client(uri=self.uri)
            self._context, self._trusted = self._radio.ctx, True
            self._context.set_timeout(round(4000 * chips.TIMEOUT_S))  # loading a filter is slow
            self._tuner().tune(self._settings, transmits)
            self._context.set_timeout(round(1000 * chips.TIMEOUT_S))
            self._radio.tx_cyclic_buffer = True

    def listen_at(self, carrier_hz: float) -> None:
        with self._talking("tuning"):
            self._tuner().listen_at(carrier_hz)

    def power_lo(self) -> None:
        with self._talking("turning the transmitter on"):
            chips.power_tx_lo(self._context, on=True)

    def turn_up(self) -> None:
        with self._talking("turning the transmitter on"):
            chips.set_tx_gain(self._context, self._tx_gain_db)

    def turn_down(self) -> None:
        with self._talking("turning the transmitter down"):
            chips.set_tx_gain(self._context, chips.MUTED_GAIN_DB)

    def is_turned_up(self) -> bool:
        """Whether the first antenna still has the gain that `turn_up` gave it."""
        with self._talking("reading the TX gain"):
            gain_db = chips.read_number(next(chips.chains(self._context, True)), "hardwaregain")
        return abs(gain_db - self._tx_gain_db) < TX_GAIN_STEP_DB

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
        with libiio_stderr_discarded():
            self._radio.tx_destroy_buffer()

    def capture(self, count: int) -> dict[str, Capture]:
        """The overflow flag is not read: it rises on intact captures too."""
        with self._talking("capturing"):
            air_s = count / self._settings.sample_rate_hz
            # The server gives up at half of this, and USB moves about 5 MS/s.
            self._context.set_timeout(round(1000 * (chips.TIMEOUT_S + 4 * air_s)))
            self._radio.rx_buffer_size = count
            try:
                # A buffer made anew each time, as an old one holds four captures of the past.
                counts = np.atleast_2d(self._radio.rx())
            finally:
                self._radio.rx_destroy_buffer()
            if counts.shape != (MODELS[self._model].channels, count):
                raise ValueError(f"a short read of {counts.shape[1]} samples, not {count}")
        samples = counts.astype(np.complex64) / np.float32(_ADC_FULL_SCALE)
        return {name: Capture(samples[channels]) for name, channels in self.channels.items()}

    def silence(self) -> None:
        """After a time-out the old link answers one question late, so a new one is used."""
        if self._trusted:
            with suppress(RadioFault), self._talking("muting"):
                self._context.set_timeout(round(1000 * chips.TIMEOUT_S))
                if not claims.rival(claims.read_mark(self._context), self.own_mark):
                    chips.silence(self._context)
        if not self._trusted:
            mute_own(self.uri, self.label, self.own_mark)
        if self._radio:
            self.stop_sending()

    def drop(self) -> None:
        """Buffers go before their context, or the interpreter can crash."""
        with libiio_stderr_discarded():
            if self._radio:
                self._radio.rx_destroy_buffer()
                self._radio.tx_destroy_buffer()
                self._radio.close()
            self._radio, self._context, self._trusted = None, None, False

    @property
    def _tx_gain_db(self) -> float:
        array = self._settings.array
        steps = math.floor(min(array.tx_gain_db, array.max_tx_gain_db) / TX_GAIN_STEP_DB)
        return steps * TX_GAIN_STEP_DB

    def _tuner(self) -> Tuner:
        gains = {
            channel: (f"{key_of(name)}.rx_gain_db", self._tables[name].rx_gain_db)
            for name, channels in self.channels.items()
            for channel in channels
        }
        return Tuner(self._radio, self.label, gains)

    def _talking(self, doing: str) -> AbstractContextManager[None]:
        return talking(self.label, doing, lambda: setattr(self, "_trusted", False))


def _model_of(context: Any) -> str:
    if len(chips.transceivers(context)) == 2:
        return "fmcomms5"
    adc = context.find_device("cf-ad9361-lpc")
    return "ad9361" if adc is not None and adc.find_channel("voltage2") is not None else "pluto"
