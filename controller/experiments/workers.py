"""Where sweeps and audits run: here, on this machine's cores, or on a Dask cluster."""

import asyncio
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any, TypeVar

from controller.allocator import reuse_memory
from controller.errors import InputError, RunError, brief

_CONNECT_S = 10
_CHECK_EVERY_S, _WITHOUT_WORKERS_S = 1.0, 30.0
Key = TypeVar("Key")
Task = TypeVar("Task")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Workers:
    executor: Executor | None  # None runs each task in this process
    in_flight: int = 1
    check: Callable[[], None] = lambda: None  # raises if no answer can come

    def run(
        self, work: Callable[[Task], Answer], tasks: Iterable[tuple[Key, Task]]
    ) -> Iterator[tuple[Key, Answer]]:
        """Results in the order in which they finish."""
        if self.executor is None:
            yield from ((key, work(task)) for key, task in tasks)
            return
        waiting, running = iter(tasks), dict[Future[Answer], Key]()
        while True:
            try:
                for key, task in islice(waiting, self.in_flight - len(running)):
                    running[self.executor.submit(work, task)] = key
                while not (done := wait(running, _CHECK_EVERY_S, FIRST_COMPLETED).done) and running:
                    self.check()
                results = [(running.pop(future), future.result()) for future in done]
            except (InputError, RunError):
                raise
            except (Exception, asyncio.CancelledError) as error:
                self.check()
                raise RunError(f"a worker was lost ({error!r}); the same command resumes") from None
            if not results:
                return
            yield from results


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_workers(
    count: int | None, scheduler: str | None, import_main: bool = True
) -> Iterator[Workers]:
    """Without `import_main` no worker runs the user's script again, so it needs no main guard."""
    if count is not None and not (type(count) is int and 1 <= count <= 1024):
        raise InputError(f"workers must be a whole number from 1 to 1024, not {brief(count)}")
    count = count or core_count()
    with ExitStack() as stack:
        if scheduler:
            yield _on_cluster(scheduler, stack)
        elif count == 1:
            yield Workers(None)
        else:
            context = SpawnContext()
            vars(context)["Process"] = _Worker if import_main else _WorkerWithoutMain
            pool = ProcessPoolExecutor(count, context, _start_worker)
            stack.callback(pool.shutdown, cancel_futures=True)
            yield Workers(pool, 2 * count)


def _on_cluster(address: str, stack: ExitStack) -> Workers:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install the cluster extra, with `pip install '.[cluster]'` "
            "in the checkout"
        ) from None
    log = logging.getLogger("distributed")  # it reports a lost scheduler in many tracebacks
    stack.callback(log.setLevel, log.level)
    log.setLevel(logging.CRITICAL + 1)
    try:
        client = Client(address, timeout=_CONNECT_S)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    cluster = _Cluster(client, address)
    stack.callback(cluster.close)
    return Workers(client.get_executor(pure=False), max(64, 3 * cluster.threads()), cluster.check)


class _Cluster:
    """Dask waits for ever for a worker, and says nothing."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._had_workers_s = time.monotonic()

    def threads(self) -> int:
        try:
            return sum(
                self._client.sync(
                    self._client.scheduler.ncores, callback_timeout=_CONNECT_S
                ).values()
            )
        except Exception:  # its kind depends on how far Dask has got in giving up
            raise RunError(
                f"the Dask scheduler at {self._address} has gone; the same command resumes"
            ) from None

    def check(self) -> None:
        if self.threads():
            self._had_workers_s = time.monotonic()
        elif time.monotonic() > self._had_workers_s + _WITHOUT_WORKERS_S:
            raise RunError(
                f"the Dask cluster at {self._address} has had no worker for "
                f"{_WITHOUT_WORKERS_S:.0f} s; start one, and the same command resumes"
            )

    def close(self) -> None:
        with suppress(Exception, asyncio.CancelledError):
            self._client.close(timeout=2)


class _Worker(SpawnProcess):
    def start(self) -> None:
        """It inherits a blocked SIGINT, or Ctrl-C would print a traceback while it loads."""
        with ExitStack() as stack:
            if hasattr(signal, "pthread_sigmask"):
                before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
                stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
            super().start()


class _WorkerWithoutMain(_Worker):
    def start(self) -> None:
        main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = main


def _start_worker() -> None:
    """Ctrl-C is the parent's to handle, and a killed parent must leave no worker behind."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    reuse_memory()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
