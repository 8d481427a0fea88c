"""Bob's decoder in a process of its own, so that it takes a second core and never the loop's lock.

Its standard input brings the decoder and then the captures, and its output takes back what each
gave. The end of that input ends it.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

import numpy as np

from controller.allocator import reuse_memory
from controller.messages.inbox import Decoded, Decoder
from controller.messages.modem.formats import MAX_BLOCK_BYTES
from controller.messages.modem.ldpc import Code
from controller.waveform.layout import Layout

_NICENESS = 5
_FILLER_BLOCKS = 4


class DecodingProcess:
    """A `steady` one keeps its core as busy with no capture as with one.

    The loop's own timing then shows nothing of whether there is a message to decode.
    """

    def __init__(self, decoder: Decoder, steady: bool) -> None:
        # Its own session or group, so that Ctrl-C reaches the run alone.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            env=os.environ
            | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
        )
        self.started = threading.Event()  # also if it failed to
        threading.Thread(target=self._greet, args=(decoder, steady), daemon=True).start()

    @property
    def is_running(self) -> bool:
        return self.started.is_set() and self._process.poll() is None

    def decode(self, samples: np.ndarray, layout: Layout) -> Decoded | None:
        """None if the process has gone."""
        decoded: Decoded | None = self._ask(samples, layout)
        return decoded

    def close(self) -> None:
        self._process.kill()
        self.started.wait()
        with suppress(OSError), self._process:
            pass

    def _greet(self, decoder: Decoder, steady: bool) -> None:
        self._ask(decoder, steady)
        self.started.set()

    def _ask(self, *question: Any) -> Any:
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump(question, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._process.kill()
            self._process.wait()
            return None


def _serve() -> None:
    questions: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            while True:
                questions.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    def answer(value: Any) -> None:
        pickle.dump(value, sys.stdout.buffer)
        sys.stdout.buffer.flush()

    reuse_memory()
    threading.Thread(target=listen, daemon=True).start()
    decoder, steady = questions.get()
    if steady and hasattr(os, "nice"):
        os.nice(_NICENESS)
    code = Code(8 * MAX_BLOCK_BYTES, sent_bits := 11 * MAX_BLOCK_BYTES)
    filler = np.random.default_rng(0).standard_normal((_FILLER_BLOCKS, sent_bits), np.float32)
    answer(None)
    while True:
        while steady and questions.empty():
            code.decode(filler, lambda block: False, iterations=1)
        answer(decoder.decode(*questions.get()))


if __name__ == "__main__":
    _serve()
