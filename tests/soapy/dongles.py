"""The dongles behind librtlsdr.c, which the real SoapyRTLSDR module drives."""

import socket
import time

import numpy as np

from tests.soapy.radios import RX, Radio, Stream

QUIET_SAMPLES = 1 << 16  # made at a time, outside a burst


class Dongle(Radio):
    """Its socket's name is its serial."""

    address_family = socket.AF_UNIX

    def __init__(self, board, path):
        super().__init__("rtlsdr", board, str(path))
        self.uri = f"soapy:driver=rtlsdr,serial={path.name}"

    def on_start(self):
        self._stream = Stream(RX, [0], "", time.monotonic())
        self._codes = np.zeros(0, np.uint8)

    def on_buffer(self, samples):
        while len(self._codes) < 2 * samples:
            self._codes = np.r_[self._codes, self._next_codes()]
        codes, self._codes = np.split(self._codes, [2 * samples])
        return [0], codes.tobytes()

    def _next_codes(self):
        """The rest of any burst in one piece, since the emulator's captures do not join up."""
        stream, usrp = self._stream, self.board.bench.usrp
        rate_hz = self._rate_hz(stream)
        usrp.wait_for_burst()
        left = int((usrp.burst_s[1] - stream.start_s) * rate_hz) - 1
        samples = left if left > 0 else QUIET_SAMPLES
        heard = self._hear(stream, samples, rate_hz)
        stream.start_s += (samples + 2) / rate_hz
        return (heard[0].view(np.float32) * 128 + 128).astype(np.uint8)
