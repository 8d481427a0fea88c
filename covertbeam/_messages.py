"""A covert file, from Python."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from controller.assembly.backends import make_backend
from controller.files.documents import check_new_file, replacing
from controller.messages.keys import Key, read_key
from controller.messages.receiving import receive_file
from controller.messages.sending import (
    Delivery,
    KeyedSession,
    check_can_promise,
    checked_file,
    read_file,
)
from controller.presentation.run_arrays import Run, load_run
from controller.records.cycle import Cycle
from controller.settings.loading import changed, flattened, load_settings
from covertbeam._arguments import Folder, PathLike, plain, settings_from


def send(
    file: PathLike | bytes,
    config: PathLike = "sim",
    changes: Mapping[str, Any] | None = None,
    *,
    key: PathLike | bytes | None = None,
    cycles: int | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    telemetry: bool = False,
    progress: Callable[[Cycle], object] | None = None,
) -> Run:
    """Sends a file, or bytes under the name `message`, until Bob has it. It takes what `run` does.

    His copy is in `received/` in the run's `folder`, and `summary["message"]` has the figures.
    Without a `key`, one is made there as `message.key`. If he does not get it all, RunError says
    how much arrived. With `cycles`, it stays on the air for so many frames whatever the size.
    """
    settings = settings_from(config, changes, telemetry, cycles=cycles, seed=seed)
    if cycles is None and "run.cycles" not in flattened(changes or {}):
        settings = changed(settings, {"run.cycles": 0})
    sent = (
        checked_file("message", file, "the message")
        if isinstance(file, bytes)
        else read_file(Path(file))
    )
    check_can_promise(settings)
    folder, secret = Folder(out), None if key is None else _key(key)
    stays_on = cycles is not None
    delivery = Delivery(sent, secret, settings, folder.path, make_backend, stays_on=stays_on)
    result = _finished(delivery, folder, progress)
    delivery.check_delivered()
    return result


def idle(
    config: PathLike = "sim",
    changes: Mapping[str, Any] | None = None,
    *,
    cycles: int | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    telemetry: bool = False,
    progress: Callable[[Cycle], object] | None = None,
) -> Run:
    """Runs the radar exactly as `send` does, with no message: what Willie compares a send with."""
    settings = settings_from(config, changes, telemetry, cycles=cycles, seed=seed)
    check_can_promise(settings)
    folder = Folder(out)
    return _finished(KeyedSession(settings, folder.path, make_backend), folder, progress)


def _finished(
    session: KeyedSession, folder: Folder, progress: Callable[[Cycle], object] | None
) -> Run:
    with session:
        for cycle in session:
            if progress:
                progress(cycle)
    result = load_run(folder.path)
    folder.keep_for(result)
    return result


def receive(
    recording: PathLike,
    config: PathLike = "sim",
    changes: Mapping[str, Any] | None = None,
    *,
    key: PathLike | bytes,
    out: PathLike | None = None,
) -> bytes:
    """The file, decoded from Bob's SigMF pair (or the run's folder), the settings and the key."""
    settings = load_settings(os.fspath(config), plain(changes or {}), stored=True)
    if out is not None:
        check_new_file(Path(out))
    data = receive_file(Path(recording), _key(key), settings).data
    if out is not None:
        with replacing(Path(out)) as draft:
            draft.write_bytes(data)
    return data


def _key(key: PathLike | bytes) -> Key:
    return Key(key) if isinstance(key, bytes) else read_key(Path(key))
