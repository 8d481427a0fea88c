"""The emulated boards, and the air between them."""

import copy
import errno
import logging
import threading
import time
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from sim.air import Air
from sim.emulator.description import to_xml
from sim.emulator.registers import OVERFLOW, Registers, refusal
from sim.rf.front_end import amplitude, convert

_KERNEL_BUFFERS = 4
_AGC_LEVEL_DBFS = -14.0
_IDLE_SAMPLES = 1000
_TONE_CYCLES = 40
_UNCALIBRATED_IMAGE_DBC = -25.0
_UNSYNCHRONISED_SKEW_SAMPLES = 1


@dataclass(frozen=True, eq=False)
class OnAir:
    """What the array was sending at one moment."""

    spectrum: np.ndarray
    lo_hz: float
    rate_hz: float


@dataclass(eq=False)
class Buffer:
    """One client's. A receiving one queues what was on the air as each kernel buffer filled."""

    transmit: bool
    cyclic: bool
    queued: deque[OnAir | None]


class EmulatedBoard:
    """`receivers` names who listens on each channel. The array is named once, and has them all."""

    def __init__(self, bench: "EmulatedBench", model: str, receivers: list[str | None]) -> None:
        self.bench, self.receivers = bench, receivers
        self.names = list(dict.fromkeys(filter(None, receivers)))
        self.name = " and ".join(self.names)
        self.registers = Registers(model, self.report, self._relock)
        identity = {"hw_model": f"emulated {model}", "fw_version": "emulator"}
        # An FMCOMMS may have no serial. The array's ties a calibration to the seed of its chains.
        if model == "pluto" or self.name == "array":
            identity["hw_serial"] = f"{self.name} of seed {bench.air.scene.seed}"
        self.xml = to_xml(self.registers.devices, identity)
        self.buffers: set[Buffer] = set()
        self.sending: np.ndarray | None = None
        self._tones_heard = False

    def report(self, event: str) -> None:
        self.bench.violations.append(f"{self.name} {event}")
        logging.warning("%s %s", self.name, event)

    def reboot(self) -> None:
        with self.bench.lock:
            self.registers = Registers(self.registers.model, self.report, self._relock)

    def write(self, device: str, place: str, name: str, text: str) -> None:
        with self.bench.lock:
            self.registers.write(device, place, name, text)
            if self is self.bench.array:
                self.bench.follow_array()
            self._listen_for_tones()

    def open_buffer(self, transmit: bool, cyclic: bool) -> Buffer:
        """As iiod does, it lets clients share a device unless one of them is cyclic."""
        with self.bench.lock:
            if any(one.transmit == transmit and (cyclic or one.cyclic) for one in self.buffers):
                raise refusal(errno.EBUSY)
            queued = [] if transmit else [self.bench.on_air()] * _KERNEL_BUFFERS
            self.buffers.add(buffer := Buffer(transmit, cyclic, deque(queued)))
            return buffer

    def close_buffer(self, buffer: Buffer) -> None:
        with self.bench.lock:
            self.buffers.discard(buffer)
            if buffer.transmit:
                self.sending = None
                self.registers.switch_tones(on=True)
                self._listen_for_tones()

    def push(self, rails: np.ndarray, enabled: list[int]) -> None:
        """`rails` is (samples, enabled rails). The DAC keeps the top 12 bits."""
        every = np.zeros((len(rails), 2 * self.registers.channels), np.float32)
        every[:, enabled] = (rails >> 4) / 2048
        samples = np.ascontiguousarray(every.view(np.complex64).T)
        with self.bench.lock:
            self.registers.switch_tones(on=False)
            if self is self.bench.array:
                for antenna, row in enumerate(samples):
                    if test := self.registers.self_test(antenna, "OUTPUT"):
                        row[:] = _test_signal(test, len(row))
                    elif not self.registers.is_calibrated(antenna):
                        row += amplitude(_UNCALIBRATED_IMAGE_DBC) * row.conj()
                self.bench.air.advance()
                self.sending = self.bench.air.emit(samples)
            elif self.registers.is_audible(0):
                self.report("transmitted, though it is a receiver")

    def pull(self, buffer: Buffer, count: int, enabled: list[int], stale: bool) -> np.ndarray:
        """The oldest kernel buffer, as (samples, enabled rails). Its place is filled at once."""
        with self.bench.lock:
            on_air = self.bench.previous if stale else buffer.queued.popleft()
            buffer.queued.append(self.bench.on_air())
            air = self.bench.air
            air.time_s = time.monotonic() - self.bench.started_s
            air.capture_s = count / air.scene.sample_rate_hz
            # The other kernel buffers fill while this one travels, and it stays intact.
            self.registers.status |= OVERFLOW
        samples = np.zeros((self.registers.channels, count), np.complex64)
        for name in self.names:
            first = self.receivers.index(name)
            channels = range(first, first + self.bench.air.receivers[name])
            samples[first : channels.stop] = self._hear(name, channels, count, on_air)
        for channel, row in enumerate(samples):
            if test := self.registers.self_test(channel, "INPUT"):
                row[:] = _test_signal(test, count)
            elif self.registers.chain(channel, "INPUT")["quadrature_tracking_en"] == "0":
                row += amplitude(_UNCALIBRATED_IMAGE_DBC) * row.conj()
        rails = np.ascontiguousarray(convert(samples).T).view(np.float32)
        return (rails[:, enabled] * 2048).astype("<i2")

    def _relock(self, transmit: bool) -> None:
        if self is self.bench.array:
            self.bench.air.chips.retune(transmit)

    def _hear(self, name: str, channels: range, count: int, on_air: OnAir | None) -> np.ndarray:
        registers = self.registers
        tunings = [registers.tuning_hz(channel, "INPUT") for channel in channels]
        gains_db = np.array([registers.gain_db(channel, "INPUT") for channel in channels])
        gains = 10 ** ((gains_db - self.bench.reference_rx_gain_db[name]) / 20)
        automatic = [registers.chain(c, "INPUT")["gain_control_mode"] != "manual" for c in channels]
        gains[automatic] = 1
        gains *= [  # a chip tuned elsewhere is deaf
            bool(tuning) and tuning == tunings[0] and registers.is_connected(channel, "INPUT")
            for channel, tuning in zip(channels, tunings, strict=True)
        ]
        air = copy.copy(self.bench.air)  # the same room, at this receiver's own rate
        air.bandwidths_hz[name] = float(registers.chain(channels[0], "INPUT")["rf_bandwidth"])
        lo_hz, rate_hz = tunings[0] or (air.scene.carrier_hz, air.scene.sample_rate_hz)
        heard = on_air if on_air and on_air.rate_hz == rate_hz else None
        carrier_hz = heard.lo_hz if heard else lo_hz
        air.scene = replace(air.scene, carrier_hz=carrier_hz, sample_rate_hz=rate_hz)
        emitted = heard.spectrum if heard else None
        samples = air.capture(name, count, emitted, gains, carrier_hz - lo_hz)
        for row in np.flatnonzero(automatic):
            # AGC levels out each stretch, and with it the energy that a detector would test.
            for stretch in np.array_split(samples[row], max(1, count // 512)):
                stretch *= amplitude(_AGC_LEVEL_DBFS) / (np.std(stretch) + 1e-6)
        return samples

    def _listen_for_tones(self) -> None:
        scales = self.registers.tone_scales()
        heard = any(scale and self.registers.is_audible(n) for n, scale in enumerate(scales))
        if heard and not self._tones_heard:
            self.report("radiated a stray tone")
        self._tones_heard = heard


class EmulatedBench:
    """The scene's SNRs hold at the reference gains, and move with the gains that a client sets."""

    def __init__(
        self,
        air: Air,
        boards: list[tuple[str, list[str | None]]],
        reference_tx_gain_db: float,
        reference_rx_gain_db: dict[str, float],
    ) -> None:
        self.air, self.lock, self.started_s = air, threading.RLock(), time.monotonic()
        self.reference_rx_gain_db = reference_rx_gain_db
        self._reference_tx_gain_db = reference_tx_gain_db
        self.violations: deque[str] = deque(maxlen=1000)
        self.boards = [EmulatedBoard(self, model, receivers) for model, receivers in boards]
        self.array = self.boards[0]
        self.previous: OnAir | None = None  # the frame before this one
        self._latest: tuple[np.ndarray | None, OnAir | None] = (None, None)
        self.follow_array()

    def follow_array(self) -> None:
        """`sim.chip_skew_samples` is what a multichip sync leaves of the skew."""
        registers, air = self.array.registers, self.air
        air.bandwidths_hz["tx"] = float(registers.chain(0, "OUTPUT")["rf_bandwidth"])
        unsynchronised = _UNSYNCHRONISED_SKEW_SAMPLES * (not registers.synchronised)
        air.chips.skew_samples = air.scene.settings.chip_skew_samples + unsynchronised

    def on_air(self) -> OnAir | None:
        registers, antennas = self.array.registers, range(self.array.registers.channels)
        tunings = [registers.tuning_hz(antenna, "OUTPUT") for antenna in antennas]
        if not (tuning := next(filter(None, tunings), None)):
            return None
        gains = np.array(
            [
                amplitude(registers.gain_db(n, "OUTPUT") - self._reference_tx_gain_db)
                for n in antennas
            ]
        ) * [tunings[n] == tuning and registers.is_connected(n, "OUTPUT") for n in antennas]
        spectrum = self.array.sending
        if spectrum is None:
            tone = _tone(_IDLE_SAMPLES)
            spectrum = self.air.emit(np.outer(registers.tone_scales(), tone).astype(np.complex64))
        self.air.scene = replace(self.air.scene, carrier_hz=tuning[0], sample_rate_hz=tuning[1])
        now = OnAir(spectrum * gains.astype(np.float32)[:, None], *tuning)
        if self.array.sending is not None and spectrum is not self._latest[0]:
            self.previous, self._latest = self._latest[1], (spectrum, now)
        return now


def _tone(count: int) -> np.ndarray:
    return np.exp(2j * np.pi * _TONE_CYCLES * np.arange(count) / _IDLE_SAMPLES)


def _test_signal(test: str, count: int) -> np.ndarray:
    if test == "bist_tone":
        return _tone(count) / 2
    return np.random.default_rng(0).uniform(-1, 1, 2 * count).view(complex)
