"""One AD9361 board, through pyadi-iio."""

import math
import time
from contextlib import AbstractContextManager, suppress
from typing import Any, Self

import numpy as np

from radio import marks
from radio.board import UNTIL_STOPPED, ArrayBoard, OnAir, Sent
from radio.errors import RadioFault, RadioSetupError
from radio.iio import chips, leftovers, scratch
from radio.iio.faults import describe, talking
from radio.iio.libiio_stderr import libiio_stderr_discarded
from radio.iio.library import load
from radio.iio.models import MODELS, TX_GAIN_STEP_DB, check_board, rx_gain_range_db
from radio.iio.muting import mute_own
from radio.iio.tuning import Tuner
from radio.protocol import Capture, from_int16, to_int16
from radio.seating import NOBODY, Listeners
from radio.settings import RadioSettings

_ADC_FULL_SCALE = 2048
_SETTLE_S = 0.002


class IioBoard(ArrayBoard):
    def __init__(
        self, settings: RadioSettings, names: list[str], listeners: Listeners = NOBODY
    ) -> None:
        check_board(settings, names, listeners)
        super().__init__(settings, names, listeners)
        self._model = self._tables[names[0]].model
        if names == ["array"]:
            self.channels = {"array": list(range(MODELS[self._model].channels))}
        self.chips = 2 if self._model == "fmcomms5" else 1
        self.rx_gain_range_db = rx_gain_range_db(settings.carrier_hz)
        self._context: Any = None
        self._radio: Any = None
        self._trusted = False

    def identify(self) -> None:
        """It changes nothing."""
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

    def read_mark(self) -> int | None:
        with self._talking("reading a register"):
            return scratch.read_mark(self._context)

    def write_mark(self, mark: int) -> None:
        with self._talking("writing a register"):
            scratch.write_mark(self._context, mark)

    def release(self) -> None:
        if self._trusted:
            with suppress(RadioFault), self._talking("writing a register"):
                scratch.release(self._context, self.own_mark)

    def is_also(self, marked: Self) -> bool:
        """Serials come second: some boards have none, and some copies of the Pluto share one."""
        if self.found_mark is not None:
            return self.read_mark() == marked.own_mark
        serial = marked.identity["serial"]
        return bool(serial) and serial == self.identity["serial"]

    def tune(self, transmits: bool = False) -> None:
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

    def power_up(self) -> None:
        with self._talking("turning the transmitter on"):
            chips.power_tx_lo(self._context, on=True)

    def turn_up(self) -> None:
        with self._talking("turning the transmitter on"):
            chips.set_tx_gain(self._context, self._tx_gain_db)

    def turn_down(self) -> None:
        with self._talking("turning the transmitter down"):
            chips.set_tx_gain(self._context, chips.MUTED_GAIN_DB)

    def is_turned_up(self) -> bool:
        with self._talking("reading the TX gain"):
            gain_db = chips.read_number(next(chips.chains(self._context, True)), "hardwaregain")
        return abs(gain_db - self._tx_gain_db) < TX_GAIN_STEP_DB

    def send(self, samples: np.ndarray) -> None:
        """Every channel always goes: pyadi-iio scrambles a shortened list."""
        # pyadi-iio casts without scaling or clipping, and the DAC keeps the top 12 bits.
        steps = np.minimum(to_int16(samples), 32752) + np.int16(8) & np.int16(-16)
        channels = from_int16(steps) * 32768
        with self._talking("sending"):
            self._radio.tx_destroy_buffer()
            self._radio.tx(list(channels) if len(channels) > 1 else channels[0])
        time.sleep(_SETTLE_S)

    def stop_sending(self) -> Sent:
        with libiio_stderr_discarded():
            self._radio.tx_destroy_buffer()
        return Sent()

    def capture(self, count: int, on_air: OnAir = UNTIL_STOPPED) -> dict[str, Capture]:
        """The overflow flag is not read: it rises on intact captures too."""
        with self._talking("capturing"):
            air_s = count / self._settings.sample_rate_hz
            # The server gives up at half of this, and USB moves about 5 MS/s.
            self._context.set_timeout(round(1000 * (chips.TIMEOUT_S + 4 * air_s)))
            self._radio.rx_buffer_size = count
            failure = None if on_air.wait_for_start(air_s) else "late capture"
            try:
                # A buffer made anew each time, as an old one holds four captures of the past.
                counts = np.atleast_2d(self._radio.rx())
            finally:
                self._radio.rx_destroy_buffer()
            if counts.shape != (MODELS[self._model].channels, count):
                raise ValueError(f"a short read of {counts.shape[1]} samples, not {count}")
        samples = counts.astype(np.complex64) / np.float32(_ADC_FULL_SCALE)
        return {name: Capture(samples[own], failure=failure) for name, own in self.channels.items()}

    def silence(self) -> None:
        """After a time-out the old link answers one question late, so a new one is used."""
        if self._trusted:
            with suppress(RadioFault), self._talking("muting"):
                self._context.set_timeout(round(1000 * chips.TIMEOUT_S))
                if not marks.rival(scratch.read_mark(self._context), self.own_mark):
                    chips.silence(self._context)
        if not self._trusted:
            self.silence_now()
        if self._radio:
            self.stop_sending()

    def silence_now(self) -> None:
        mute_own(self.uri, self.label, self.own_mark)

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
        return Tuner(self._radio, self.label, self._rx_gains)

    def _talking(self, doing: str) -> AbstractContextManager[None]:
        return talking(self.label, doing, lambda: setattr(self, "_trusted", False))


def _model_of(context: Any) -> str:
    if len(chips.transceivers(context)) == 2:
        return "fmcomms5"
    adc = context.find_device("cf-ad9361-lpc")
    return "ad9361" if adc is not None and adc.find_channel("voltage2") is not None else "pluto"
