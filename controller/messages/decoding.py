"""Bob's decoding, beside the loop. Captures come back in the order in which they were given."""

import multiprocessing
import os
import time
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from controller.errors import RunError
from controller.messages.decoding_process import DecodingProcess
from controller.messages.inbox import Decoded, Decoder
from controller.waveform.layout import Layout


class Decoding:
    """In the simulator a thread decodes until a process has started, and if that one is lost."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder, self._thread = decoder, ThreadPoolExecutor(1)
        self._process: DecodingProcess | None = None
        self._steady = False

    def keep_steady(self) -> None:
        """For radios, with a message or without. It returns once the process is at work."""
        self._process = DecodingProcess(self._decoder, steady=True)
        self._process.started.wait()
        self._steady = True
        if not self._process.is_running:
            raise RunError("Bob's decoder did not start, so nothing was transmitted")

    def use_second_core(self) -> None:
        """For a long message. A sweep's workers already fill the cores."""
        if not (self._process or multiprocessing.parent_process()) and (os.cpu_count() or 1) > 1:
            self._process = DecodingProcess(self._decoder, steady=False)

    def submit(self, samples: np.ndarray, layout: Layout) -> Future[tuple[Decoded, float]]:
        """What the capture gave, and how many seconds that took."""
        return self._thread.submit(self._decode, samples, layout)

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
        if self._process:
            self._process.close()

    def _decode(self, samples: np.ndarray, layout: Layout) -> tuple[Decoded, float]:
        start_s, process = time.perf_counter(), self._process
        decoded = process.decode(samples, layout) if process and process.is_running else None
        if self._steady and not decoded:  # a thread would disturb the frames' times
            raise RunError("the process of Bob's decoder has ended")
        return decoded or self._decoder.decode(samples, layout), time.perf_counter() - start_s
