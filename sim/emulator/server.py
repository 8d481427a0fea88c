"""One board's end of libiio's network protocol, and the faults that tests can inject."""

import errno
import math
import socket
import socketserver
import threading
import time
from contextlib import suppress

import numpy as np

from sim.emulator.bench import Buffer, EmulatedBoard
from sim.emulator.description import ADC, DAC
from sim.emulator.registers import refusal

MAX_BUFFER_BYTES = 64 << 20
_KERNEL_BLOCK_BYTES = 16 << 20  # a longer one is cut to this, with no error
_MAX_VALUE_BYTES = 1 << 16
# A board left unmuted for this long after its last client has gone is reported.
_GRACE_S = 3.0
_LOST_SAMPLES = 1000


class BoardServer(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 32

    def __init__(self, board: EmulatedBoard, port: int) -> None:
        self.board = board
        self.links: set[socket.socket] = set()
        self.down_until_s = self.stalled_until_s = 0.0
        self.next_read: str | None = None
        self._check: threading.Timer | None = None
        super().__init__(("127.0.0.1", port), _Connection)
        self.uri = f"ip:127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def drop(self, seconds: float, reboot: bool = False) -> None:
        """Cut every link and accept none for a while."""
        self.down_until_s = math.inf if reboot else time.monotonic() + seconds
        for link in (cut := set(self.links)):
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
        if reboot:
            # The old links' buffers close first: none survives into the fresh board.
            until_s = time.monotonic() + _GRACE_S
            while cut & self.links and time.monotonic() < until_s:
                time.sleep(0.001)
            self.board.reboot()
            self.down_until_s = time.monotonic() + seconds

    def stall(self, seconds: float) -> None:
        """Answer late, so that the client times out and later replies are off by one."""
        self.stalled_until_s = time.monotonic() + seconds

    def spoil_next_read(self, how: str) -> None:
        """`short`, `stale`, or `overflow`, which loses samples in two places."""
        self.next_read = how

    def close(self) -> None:
        self.shutdown()
        self.drop(math.inf)
        self.server_close()
        if self._check:
            self._check.cancel()

    def link_closed(self, link: socket.socket) -> None:
        with self.board.bench.lock:
            self.links.discard(link)
            if self._check:
                self._check.cancel()
            if not self.links and not self.board.registers.muted:
                self._check = threading.Timer(_GRACE_S, self._check_muted)
                self._check.daemon = True
                self._check.start()

    def _check_muted(self) -> None:
        registers = self.board.registers
        abandoned = not self.links and time.monotonic() > self.down_until_s + _GRACE_S - 0.5
        was_set = set(registers.writes) - {"direct_reg_access"}
        if abandoned and was_set and not registers.muted:
            self.board.report("was left unmuted")


class _Connection(socketserver.StreamRequestHandler):
    server: BoardServer
    disable_nagle_algorithm = True

    def handle(self) -> None:
        if time.monotonic() < self.server.down_until_s:
            return
        self._board = self.server.board
        self._buffer: tuple[Buffer, str, list[int]] | None = None  # with its mask and rails
        self.server.links.add(self.request)
        try:
            with suppress(ConnectionError):
                while (line := self.rfile.readline(1024)) and line.strip() != b"EXIT":
                    time.sleep(max(0.0, self.server.stalled_until_s - time.monotonic()))
                    if words := line.decode("ascii", "replace").split():
                        self._obey(words[0].upper(), words[1:])
        finally:
            self._close_buffer()  # all that a real server undoes for a client that dies
            self.server.link_closed(self.request)

    def _obey(self, command: str, words: list[str]) -> None:
        try:
            getattr(self, f"_on_{command.lower()}", self._unknown)(*words)
        except ConnectionError:
            raise
        except OSError as error:
            self._reply(-(error.errno or errno.EIO))
        except (TypeError, ValueError):
            self._reply(-errno.EINVAL)

    def _unknown(self, *words: str) -> None:
        raise refusal(errno.EINVAL)

    def _on_version(self) -> None:
        self.wfile.write(b"0.24.covbeam\n")

    def _on_print(self) -> None:
        self._reply(len(self._board.xml), self._board.xml + b"\n")

    def _on_timeout(self, milliseconds: str) -> None:
        self._reply(0)

    def _on_gettrig(self, device: str) -> None:
        raise refusal(errno.ENOENT)

    def _on_read(self, device: str, *place_and_name: str) -> None:
        *place, name = place_and_name
        value = self._board.registers.read(device, " ".join(place), name).encode() + b"\0"
        self._reply(len(value), value + b"\n")

    def _on_write(self, device: str, *words: str) -> None:
        *place, name, length = words
        value = self._take(int(length), _MAX_VALUE_BYTES)
        self._board.write(device, " ".join(place), name, value.rstrip(b"\0").decode("ascii"))
        self._reply(len(value))

    def _on_open(self, device: str, samples: str, mask: str, cyclic: str = "") -> None:
        channels = self._board.registers.channels
        rails = [rail for rail in range(2 * channels) if int(mask, 16) >> rail & 1]
        if device not in (ADC, DAC) or self._buffer or not rails:
            raise refusal(errno.EINVAL)
        if not 0 < 2 * len(rails) * int(samples) <= MAX_BUFFER_BYTES:
            raise refusal(errno.ENOMEM)
        self._buffer = self._board.open_buffer(device == DAC, bool(cyclic)), mask, rails
        self._reply(0)

    def _on_close(self, device: str) -> None:
        self._close_buffer()
        self._reply(0)

    def _on_writebuf(self, device: str, length: str) -> None:
        *_, rails = self._open_buffer(transmit=True)
        self._reply(0)
        data = self._take(int(length), MAX_BUFFER_BYTES)
        self._board.push(np.frombuffer(data, "<i2").reshape(-1, len(rails)), rails)
        self._reply(len(data))

    def _on_readbuf(self, device: str, length: str) -> None:
        buffer, mask, rails = self._open_buffer(transmit=False)
        if not 2 * len(rails) <= int(length) <= MAX_BUFFER_BYTES:
            raise refusal(errno.EINVAL)
        spoilt, self.server.next_read = self.server.next_read, None
        size = min(int(length), _KERNEL_BLOCK_BYTES)
        count, gap = size // (2 * len(rails)), _LOST_SAMPLES * (spoilt == "overflow")
        samples = self._board.pull(buffer, count + 2 * gap, rails, spoilt == "stale")
        if gap:
            samples = samples[np.arange(count) + gap * (3 * np.arange(count) // count)]
        data = samples[: len(samples) // 2 if spoilt == "short" else None].tobytes()
        self._reply(len(data), f"{mask}\n".encode() + data + b"0\n" * (len(data) < int(length)))

    def _open_buffer(self, transmit: bool) -> tuple[Buffer, str, list[int]]:
        if not self._buffer or self._buffer[0].transmit != transmit:
            raise refusal(errno.EBADF)
        return self._buffer

    def _close_buffer(self) -> None:
        if self._buffer:
            self._board.close_buffer(self._buffer[0])
        self._buffer = None

    def _take(self, length: int, limit: int) -> bytes:
        # Past the limit the stream cannot be followed any further.
        if not 0 <= length <= limit or len(data := self.rfile.read(length)) < length:
            raise ConnectionResetError
        return data

    def _reply(self, number: int, payload: bytes = b"") -> None:
        self.wfile.write(f"{number}\n".encode() + payload)
