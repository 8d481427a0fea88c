"""A USRP, as UHD 4.3 and SoapyUHD 0.4.1 drive it."""

import math
import threading
import time
from collections import defaultdict, deque

import numpy as np

from tests.soapy.radios import (
    END_BURST,
    HAS_TIME,
    PLACES,
    STREAM_ERROR,
    TIME_ERROR,
    TIMEOUT,
    TX,
    UNDERFLOW,
    Radio,
)

FIXED_CLOCKS_HZ = {"x310": 200e6, "n310": 125e6}
B210_MOST_CLOCK_HZ = 61.44e6  # which its channels share
B210_STREAM_SETUP_S = 0.06
PACKET_SAMPLES = 2044


class Usrp(Radio):
    """Only the time that its own calls take can make a command late, so that no load on this
    computer does. With `keeps_real_time`, any delay counts.
    """

    def __init__(self, kind, board):
        super().__init__(kind, board)
        self.keeps_real_time, self._told_s = False, 0.0
        self.reports, self.repeats, self.burst_s = deque(), [], (0.0, 0.0)
        self.streams_made, self.calibration_gains_db, self.partly_sent = [], [], 0
        self.clock_hz = FIXED_CLOCKS_HZ.get(kind, 16e6)
        self._asked, self._unread = {}, defaultdict(deque)  # by stream: a count, and replies
        self._fragments, self._late_s, self._planned_end_s = [], 0.0, 0.0
        self._played = threading.Condition(board.bench.lock)
        if board is board.bench.array:
            board.bench.usrp = self
            self._repeating = board.bench.on_air
            board.bench.on_air = lambda: self.on_air(time.monotonic())

    @property
    def muted(self):
        return super().muted and time.monotonic() >= self.burst_s[1]

    @property
    def tx_gain_db(self):
        return max(self.on_get("Gain", TX, channel) for channel in range(self.count))

    def filters_hz(self):
        """The analogue bandwidths in force, which need not be those that it reads back."""
        chains = (self.board.registers.chain(0, place) for place in PLACES.values())
        return [float(chain["rf_bandwidth"]) for chain in chains]

    def on_make(self):
        super().on_make()
        self.reports.clear()
        self._fragments = []

    def on_sensors(self):
        return ["lo_locked"]

    def on_time(self):
        self._told_s = time.monotonic()
        return round(1e9 * (self._told_s - self._epoch_s))

    def on_set(self, name, way, channel, value):
        if name == "SampleRate" and self.name in FIXED_CLOCKS_HZ:
            value = self.clock_hz / round(self.clock_hz / float(value))
        if name == "Bandwidth" and self.name == "n310":
            self.board.report("initialised its daughterboard again")
        super().on_set(name, way, channel, value)
        if name == "SampleRate" and self.name == "b210":
            self._choose_clock(float(value))
        if name == "SampleRate" and self.name == "n310":  # its filters are wide from the start
            super().on_set("Bandwidth", way, channel, 100e6)

    def on_setup(self, way, form, channels, arguments):
        sizes = {len(one.channels) for one in self.streams.values() if one.way != way}
        if self.name == "b210" and sizes - {len(channels)}:
            raise RuntimeError("b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible")
        number = super().on_setup(way, form, channels, arguments)
        self.streams_made.append(way)
        if self.name == "b210":
            if not (rate_hz := self._rate_hz(self.streams[number])):
                self.board.report("made a stream at its default rate, which its clock must now fit")
            self._choose_clock(rate_hz or 1e6)
            if any(one.way == TX for one in self.streams.values()):
                self._calibrate()
            time.sleep(B210_STREAM_SETUP_S)
            self._told_s += B210_STREAM_SETUP_S
        return number

    def on_deactivate(self, number):
        """What has been captured stays queued."""

    def on_activate(self, number, flags, time_ns, samples):
        stream, unread = self.streams[number], self._unread[number]
        if stream.way == TX:
            return 0
        if len(stream.channels) > 1 and not flags & HAS_TIME:
            raise RuntimeError("stream now on multiple channels in a single streamer")
        if samples and not flags & END_BURST:
            self.board.report("was left waiting for more samples")
        if stream.read < self._asked.get(number, 0):
            self.board.report("still held samples of an earlier capture")
        stream.start_s = self._epoch_s + time_ns / 1e9 if flags & HAS_TIME else time.monotonic()
        stream.read, stream.heard, self._asked[number] = 0, None, samples
        if self._lateness_s(stream.start_s) > 0 or self._takes("late capture"):
            unread.extend([[STREAM_ERROR]] * len(stream.channels))
            self._asked[number] = 0
        return 0

    def on_read(self, number, wanted, timeout_us):
        stream = self.streams[number]
        if self._unread[number]:
            return self._unread[number].popleft()
        if stream.read >= self._asked.get(number, 0) or self._takes("silence", keep=True):
            time.sleep(min(timeout_us / 1e6, 0.1))
            return [TIMEOUT]
        if stream.heard is None:
            self._capture(stream, self._asked[number])
        return self._next_part(stream, wanted)

    def on_write(self, call, number, samples, flags, time_ns):
        stream, took = self.streams[number], min(samples, self.kind.most_at_once)
        if bool(flags & HAS_TIME) == bool(self._fragments) or not flags & END_BURST:
            self.board.report("was given a fragment with the wrong flags")
        if not self._fragments:
            stream.start_s = self._epoch_s + time_ns / 1e9
            spoilt = self._takes("late burst")
            self._late_s = 0.005 if spoilt else self._lateness_s(stream.start_s)
        call.reply([took, len(stream.channels)])
        data = call.rfile.read(8 * took * len(stream.channels))
        self._fragments.append(np.frombuffer(data, np.complex64).reshape(-1, took))
        if took == samples:
            burst, self._fragments = np.concatenate(self._fragments, axis=1), []
            end_s = stream.start_s + burst.shape[1] / self._rate_hz(stream)
            self._play(stream, burst, end_s)
            with self._played:
                self._planned_end_s = end_s
                self._played.notify_all()

    def on_status(self, timeout_us):
        until_s = time.monotonic() + timeout_us / 1e6
        while not (self.reports and self.reports[0][0] <= time.monotonic()):
            if time.monotonic() >= until_s:
                return [TIMEOUT, 0]
            time.sleep(0.002)
        return list(self.reports.popleft()[1:])

    def wait_for_burst(self):
        """It plays a burst only once that is whole. Asking the time at gain announces one."""
        with self._played:
            self._played.wait_for(
                lambda: self._told_s < self._planned_end_s or not self.tx_gain_db, 0.8
            )

    def on_air(self, *times_s):
        """What is on the air at all of these times."""
        with self._played:
            self.wait_for_burst()
            inside = all(self.burst_s[0] <= time_s <= self.burst_s[1] for time_s in times_s)
            return self._repeating() if inside else None

    def _lateness_s(self, due_s):
        return (time.monotonic() if self.keeps_real_time else self._told_s) - due_s

    def _choose_clock(self, rate_hz):
        """A new clock rescales the time, and opens the filters to its own rate."""
        channels = max((len(stream.channels) for stream in self.streams.values()), default=1)
        clock_hz = rate_hz * 2 ** math.floor(math.log2(B210_MOST_CLOCK_HZ / channels / rate_hz))
        if clock_hz == self.clock_hz:
            return
        now_s = time.monotonic()
        self._epoch_s = now_s - (now_s - self._epoch_s) * self.clock_hz / clock_hz
        self.clock_hz = clock_hz
        for place in PLACES.values():
            self.board.registers.chain(0, place)["rf_bandwidth"] = str(clock_hz)
        self.board.bench.follow_array()

    def _calibrate(self):
        """One for each of the chip's two outputs."""
        self.calibration_gains_db += [self.tx_gain_db] * 2
        if self.tx_gain_db:
            self.board.report("radiated two calibrations with its gain up")
        if not self.on_get("Frequency", TX, 0):
            self.board.report("radiated two calibrations before it was tuned")

    def _play(self, stream, burst, end_s):
        """The emulator's air repeats one frame, so the burst must be whole repeats of one."""
        # An X310 or N310 takes no policy from its stream's arguments.
        drops_rest = self.name == "b210" and "underflow_policy=next_burst" in stream.arguments
        if self._late_s > 0:
            if drops_rest:
                self.reports.extend([(0, TIME_ERROR, 0)] * self.count)
                return
            packets = math.ceil(self._late_s * self._rate_hz(stream) / PACKET_SAMPLES)
            self.reports.extend([(0, TIME_ERROR, 0)] * min(packets, 20) * self.count)
            if stream.start_s + self._late_s >= end_s:
                return
            self.partly_sent += 1
        total = burst.shape[1]
        periods = (total // n for n in range(min(total, 400), 0, -1) if not total % n)
        likely = (p for p in periods if np.array_equal(burst[:, p : p + 99], burst[:, :99]))
        period = next(p for p in likely if np.array_equal(burst[:, p:], burst[:, : total - p]))
        self.repeats.append(total // period)
        rails = np.ascontiguousarray(burst[:, :period].T).view(np.float32) * 32768 + 8
        self.board.push(np.floor(rails).astype(np.int32), list(range(2 * self.count)))
        self.burst_s = stream.start_s + max(self._late_s, 0), end_s
        if underflow := self._takes("underflow"):
            self.reports.append((end_s, UNDERFLOW, 0))
        if not (underflow and drops_rest):
            self.reports.extend([(end_s, 0, END_BURST)] * self.count)
