"""SoapySDR radios with the real drivers' habits, each in front of one of the emulator's boards.

Those that only UHD has are in usrps.py.
"""

import socket
import socketserver
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import count

import numpy as np

from sim.emulator.description import CHIPS

TX, RX, END_BURST, HAS_TIME = 0, 1, 2, 4
TIMEOUT, STREAM_ERROR, OVERFLOW, NOT_SUPPORTED, TIME_ERROR, UNDERFLOW = -1, -2, -4, -5, -6, -7
PLACES = {TX: "OUTPUT", RX: "INPUT"}


@dataclass(frozen=True)
class Kind:
    uri: str
    tx_gains_db: tuple | None
    rx_gains_db: tuple
    full_scale: int = 32768
    most_at_once: int = 60_000
    top_hz: float = 6e9
    antennas: tuple = (("TX/RX",), ("TX/RX", "RX2"))
    ticks_per_sample: int = 1  # in its timestamps


KINDS = {
    "b210": Kind("driver=uhd,type=b200", (0, 89.75, 0.25), (0, 76, 1)),
    "x310": Kind("driver=uhd,type=x300,addr=127.0.0.1", (0, 31.5, 0.5), (0, 37.5, 0.5)),
    "n310": Kind("driver=uhd,type=n3xx,addr=127.0.0.1", (0, 65, 1), (0, 75, 1)),
    "rtlsdr": Kind("driver=rtlsdr", None, (0, 49.6, 0), 128, 8192, 1.766e9, ((), ("RX",)), 2),
    "hackrf": Kind("driver=hackrf", (0, 61, 0), (0, 116, 0), 128),
    "lime": Kind(
        "driver=lime",
        (-12, 64, 0),
        (-12, 61, 0),
        2048,
        8160,
        antennas=(("NONE", "BAND1"), ("LNAH", "LNAW")),
    ),
    "bladerf": Kind("driver=bladerf", (-23.75, 66, 0), (-15, 60, 0), 2048, 4096),
}


@dataclass
class Stream:
    way: int
    channels: list
    arguments: str
    start_s: float | None = None
    read: int = 0
    heard: np.ndarray | None = None


class Radio(socketserver.ThreadingTCPServer):
    """`spoil` is the next failure to happen, though "silence" and "overflows" last.

    `lacks` has the setters that do nothing.
    """

    daemon_threads, request_queue_size = True, 32

    def __init__(self, kind, board, address=("127.0.0.1", 0)):
        super().__init__(address, _Call)
        self.name, self.kind, self.board = kind, KINDS[kind], board
        self.count = board.registers.channels
        self.uri = f"soapy:{self.kind.uri},port={self.server_address[1]}"
        self.serials, self.holder, self.searches = [f"{kind}{id(self)}"], None, 0
        self.settings, self.streams, self._numbers = {}, {}, count(1)
        self.spoil, self.lacks, self.locks, self.gone_until_s = None, set(), True, 0.0
        self.highest_tx_gain_db, self.carrier_on, self._lost = -np.inf, False, False
        self._epoch_s = time.monotonic() - id(self) % 50_021  # no two clocks agree
        for chip in CHIPS[: (self.count + 1) // 2]:
            for lo in ("altvoltage0", "altvoltage1"):
                board.registers.devices[chip].values[f"OUTPUT {lo}"]["powerdown"] = "0"
        for channel in range(self.count):
            board.registers.chain(channel, "OUTPUT")["hardwaregain"] = "-89.75"
        board.registers.switch_tones(on=False)
        board.registers.synchronised = True
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()

    @property
    def muted(self):
        gains = self.kind.tx_gains_db
        quiet = not gains or all(self.on_get("Gain", TX, n) == gains[0] for n in range(self.count))
        sending = any(stream.way == TX for stream in self.streams.values())
        return quiet and not (sending or self.carrier_on)

    def unplug(self, seconds):
        """Whoever has it open must open it again."""
        self.gone_until_s, self._lost = time.monotonic() + seconds, True

    def close(self):
        self.shutdown()
        self.server_close()

    def check_present(self, method):
        if time.monotonic() < self.gone_until_s or (self._lost and method not in ("find", "make")):
            raise RuntimeError("LIBUSB_ERROR_NO_DEVICE")

    def on_find(self, arguments):
        self.searches += 1
        return [s for s in self.serials if "serial=" not in arguments or f"serial={s}" in arguments]

    def on_make(self):
        if self.holder:
            raise RuntimeError("the device is busy")
        self._lost, self.streams = False, {}
        for channel in range(self.count):
            self.on_set("GainMode", RX, channel, "1")
            if self.name == "lime":
                self.carrier_on, self.settings["Gain", TX, channel] = True, 20.0

    def on_hardware(self):
        return self.name.upper()

    def on_channels(self, way):
        return self.count if way == RX or self.kind.tx_gains_db else 0

    def on_full_scale(self):
        return self.kind.full_scale

    def on_antennas(self, way):
        return list(self.kind.antennas[way])

    def on_sensors(self):
        return []

    def on_locked(self):
        return str(self.locks).lower()

    def on_gain_range(self, way):
        return list(self.kind.rx_gains_db if way == RX else self.kind.tx_gains_db)

    def on_time(self):
        return round(1e9 * (time.monotonic() - self._epoch_s))

    def on_get(self, name, way, channel):
        usual = self.kind.antennas[way][-1 if way == TX else 0] if name == "Antenna" else 0
        return self.settings.get((name, way, channel), usual)

    def on_set(self, name, way, channel, value):
        """Out of range, it clamps, as UHD does."""
        if name in self.lacks:
            return
        registers = self.board.registers
        chain = registers.chain(channel, PLACES[way])
        if name == "Gain":
            if way == RX and self.on_get("GainMode", RX, channel):
                return
            low_db, high_db, _ = self.on_gain_range(way)
            value = min(max(float(value), low_db), high_db)
            chain["hardwaregain"] = str(value - high_db if way == TX else value)
            self.highest_tx_gain_db = max(self.highest_tx_gain_db, value if way == TX else -np.inf)
        elif name == "GainMode":
            value = int(value)
            chain["gain_control_mode"] = "slow_attack" if value else "manual"
        elif name == "Frequency":
            value = min(float(value), self.kind.top_hz)
            lo = f"OUTPUT altvoltage{int(way == TX)}"
            registers.devices[CHIPS[channel // 2]].values[lo]["frequency"] = str(value)
            registers._calibrated_at_hz[CHIPS[channel // 2]] = value
            self.board._relock(way == TX)
        elif name == "SampleRate":
            value = float(value)
            registers.chain(channel, "INPUT")["sampling_frequency"] = str(round(value))
        elif name == "Bandwidth":
            chain["rf_bandwidth"] = str(value)
            self.board.bench.follow_array()
        self.settings[name, way, channel] = value

    def on_setup(self, way, form, channels, arguments):
        assert form == "CF32"
        stream = Stream(way, [int(digit) for digit in str(channels)], arguments)
        self.streams[number := next(self._numbers)] = stream
        return number

    def on_close_stream(self, number):
        del self.streams[number]

    def on_deactivate(self, number):
        self.streams[number].start_s = None

    def on_activate(self, number, flags, time_ns, samples):
        stream = self.streams[number]
        if self.name == "lime" and "skipCal=true" not in stream.arguments:
            self.board.report("radiated a calibration")
        if flags:
            return NOT_SUPPORTED
        stream.start_s, stream.read, stream.heard = time.monotonic(), 0, None
        return 0

    def on_read(self, number, wanted, timeout_us):
        stream = self.streams[number]
        if stream.start_s is None or self._takes("silence", keep=True):
            time.sleep(min(timeout_us / 1e6, 0.1))
            return [TIMEOUT]
        if stream.heard is None:
            self._capture(stream, wanted)
        return self._next_part(stream, wanted)

    def _rate_hz(self, stream):
        return self.on_get("SampleRate", stream.way, stream.channels[0])

    def _capture(self, stream, samples):
        rate_hz = self._rate_hz(stream)
        time.sleep(max(0, stream.start_s + samples / rate_hz - time.monotonic()))
        stream.heard = self._hear(stream, samples, rate_hz)

    def _next_part(self, stream, wanted):
        rate_hz = self._rate_hz(stream)
        if stream.read and (self._takes("overflow") or self._takes("overflows", keep=True)):
            return [OVERFLOW]
        if stream.read and self._takes("skip"):
            stream.start_s += 1020 / rate_hz
        part = stream.heard[:, stream.read :][:, : min(wanted, self.kind.most_at_once)]
        ticks = stream.read * self.kind.ticks_per_sample
        time_ns = round(1e9 * (stream.start_s - self._epoch_s + ticks / rate_hz))
        stream.read += part.shape[1]
        unstamped = self.name == "hackrf" or (
            self.name == "bladerf" and "meta=meta" not in stream.arguments
        )
        return [part.shape[1], HAS_TIME * (not unstamped), time_ns, len(part)], part.tobytes()

    def _hear(self, stream, samples, rate_hz):
        bench, buffer = self.board.bench, self.board.open_buffer(False, False)
        if usrp := getattr(bench, "usrp", None):
            buffer.queued[0] = usrp.on_air(stream.start_s, stream.start_s + samples / rate_hz)
        rails = [2 * channel + rail for channel in stream.channels for rail in (0, 1)]
        heard = self.board.pull(buffer, samples, rails, stale=False).astype(np.float32) / 2048
        self.board.close_buffer(buffer)
        if (scale := self.kind.full_scale) < 2048:
            heard = np.clip(np.rint(heard * scale), -scale, scale - 1) / np.float32(scale)
        return np.ascontiguousarray(np.ascontiguousarray(heard).view(np.complex64).T)

    def _takes(self, failure, keep=False):
        due = self.spoil == failure
        self.spoil = self.spoil if keep or not due else None
        return due


class _Call(socketserver.StreamRequestHandler):
    @property
    def disable_nagle_algorithm(self):
        return self.server.address_family == socket.AF_INET

    def handle(self):
        radio = self.server
        with suppress(ConnectionError):
            method, *words = self.rfile.readline().decode().split()
            given = [int(w) if w.isdigit() and method != "setup" else w for w in words]
            if method == "setup":
                given[0] = int(given[0])
            try:
                radio.check_present(method)
                result = getattr(radio, f"on_{method}")(*[self] * (method == "write"), *given)
            except RuntimeError as error:
                self.reply(f"!{error}")
                return
            if method == "make":
                self._hold(radio)
            else:
                self.reply(*result if isinstance(result, tuple) else [result])

    def reply(self, words, samples=b""):
        words = words if isinstance(words, list) else [0 if words is None else words]
        self.wfile.write(f"{' '.join(map(str, words))}\n".encode() + samples)

    def _hold(self, radio):
        """A process that dies leaves the gains, and a LimeSDR's carrier, as they are."""
        radio.holder = self
        try:
            self.reply(0)
            unmade = self.rfile.readline()
        finally:
            radio.holder, radio.streams = None, {}
        if unmade:
            radio.carrier_on = False
            self.reply(0)
