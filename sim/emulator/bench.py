"""The emulated boards, and the air between them."""

import errno
import logging
import threading
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from sim.air import Air
from sim.emulator.description import to_xml
from sim.emulator.registers import Registers, refusal
from sim.front_end import amplitude, convert

_KERNEL_BUFFERS = 4
_AGC_LEVEL_DBFS = -14.0
_IDLE_SAMPLES = 1000
_TONE_CYCLES = 40


@dataclass(frozen=True, eq=False)
class OnAir:
    """What the array was sending at one moment."""

    spectrum: np.ndarray
    lo_hz: float
    rate_hz: float


class EmulatedBoard:
    """`receivers` names who listens on its channels: the array on all, or one user on each."""

    def __init__(self, bench: "EmulatedBench", model: str, receivers: list[str | None]) -> None:
        self.bench, self.receivers = bench, receivers
        self.name = " and ".join(filter(None, receivers))
        self.registers = Registers(model, self.report)
        identity = {
            "hw_model": f"emulated {model}",
            "hw_serial": f"{self.name} of seed {bench.air.scene.seed}",
            "fw_version": "emulator",
        }
        self.xml = to_xml(self.registers.devices, identity)
        self.busy: set[str] = set()
        self.sending: np.ndarray | None = None
        self._queued: deque[OnAir | None] = deque()
        self._tones_heard = False

    def report(self, event: str) -> None:
        self.bench.violations.append(f"{self.name} {event}")
        logging.warning("%s %s", self.name, event)

    def reboot(self) -> None:
        with self.bench.lock:
            self.registers = Registers(self.registers.model, self.report)

    def write(self, device: str, place: str, name: str, text: str) -> None:
        with self.bench.lock:
            self.registers.write(device, place, name, text)
            self._listen_for_tones()

    def open_buffer(self, device: str, transmit: bool) -> None:
        with self.bench.lock:
            if device in self.busy:
                raise refusal(errno.EBUSY)
            self.busy.add(device)
            if not transmit:
                self._queued = deque([self.bench.on_air()] * _KERNEL_BUFFERS)

    def close_buffer(self, device: str, transmit: bool) -> None:
        with self.bench.lock:
            self.busy.discard(device)
            if transmit:
                self.sending = None
                self.registers.switch_tones(on=True)
                self._listen_for_tones()

    def push(self, rails: np.ndarray, enabled: list[int]) -> None:
        """`rails` is (samples, enabled rails). The DAC keeps the top 12 bits."""
        every = np.zeros((len(rails), 2 * self.registers.channels), np.float32)
        every[:, enabled] = (rails >> 4) / 2048
        with self.bench.lock:
            self.registers.switch_tones(on=False)
            if self is self.bench.array:
                self.bench.air.advance()
                self.sending = self.bench.air.emit(np.ascontiguousarray(every.view(np.complex64).T))
            elif self.registers.is_audible(0):
                self.report("transmitted, though it is a receiver")

    def pull(self, count: int, enabled: list[int], stale: bool) -> np.ndarray:
        """The oldest kernel buffer, as (samples, enabled rails). Its place is filled at once."""
        with self.bench.lock:
            on_air = self.bench.previous if stale else self._queued.popleft()
            self._queued.append(self.bench.on_air())
        if self is self.bench.array:
            samples = self._hear("array", range(self.registers.channels), count, on_air)
        else:
            samples = np.zeros((self.registers.channels, count), np.complex64)
            for channel, name in enumerate(self.receivers):
                if name:
                    samples[channel] = self._hear(name, range(channel, channel + 1), count, on_air)
        rails = np.ascontiguousarray(convert(samples).T).view(np.float32)
        return (rails[:, enabled] * 2048).astype("<i2")

    def _hear(self, name: str, channels: range, count: int, on_air: OnAir | None) -> np.ndarray:
        registers = self.registers
        tunings = [registers.tuning_hz(channel, "INPUT") for channel in channels]
        gains_db = np.array([registers.gain_db(channel, "INPUT") for channel in channels])
        gains = 10 ** ((gains_db - self.bench.reference_rx_gain_db[name]) / 20)
        gains *= [tuning == tunings[0] for tuning in tunings]  # a chip tuned elsewhere is deaf
        automatic = [registers.chain(c, "INPUT")["gain_control_mode"] != "manual" for c in channels]
        gains[automatic] = 1
        if on_air and tunings[0] and tunings[0][1] == on_air.rate_hz:
            emitted, detuning_hz = on_air.spectrum, on_air.lo_hz - tunings[0][0]
        else:
            emitted, detuning_hz = None, 0.0
        samples = self.bench.air.capture(name, count, emitted, gains, detuning_hz)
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
        self.air, self.lock = air, threading.RLock()
        self.reference_rx_gain_db = reference_rx_gain_db
        self._reference_tx_gain_db = reference_tx_gain_db
        self.violations: deque[str] = deque(maxlen=1000)
        self.boards = [EmulatedBoard(self, model, receivers) for model, receivers in boards]
        self.array = self.boards[0]
        self.previous: OnAir | None = None  # the frame before this one
        self._latest: tuple[np.ndarray | None, OnAir | None] = (None, None)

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
        ) * [other == tuning for other in tunings]
        spectrum = self.array.sending
        if spectrum is None:
            tone = np.exp(2j * np.pi * _TONE_CYCLES * np.arange(_IDLE_SAMPLES) / _IDLE_SAMPLES)
            spectrum = self.air.emit(np.outer(registers.tone_scales(), tone).astype(np.complex64))
        self.air.scene = replace(self.air.scene, carrier_hz=tuning[0], sample_rate_hz=tuning[1])
        now = OnAir(spectrum * gains.astype(np.float32)[:, None], *tuning)
        if self.array.sending is not None and spectrum is not self._latest[0]:
            self.previous, self._latest = self._latest[1], (spectrum, now)
        return now
