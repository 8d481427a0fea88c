"""The closed loop from Python, whole or cycle by cycle."""

import logging
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from inspect import signature
from pathlib import Path
from typing import Any, ParamSpec, Self

from controller.assembly.backends import make_backend
from controller.assembly.traces import announce_trace
from controller.cli.signals import stopping_on_signals
from controller.errors import InputError
from controller.loop.session import Session
from controller.loop.steering import Steering
from controller.presentation.run_arrays import Run, load_run
from controller.records.cycle import Cycle
from covertbeam._arguments import Folder, PathLike, plain, settings_from

P = ParamSpec("P")


class Loop:
    """A run that gives each `Cycle` as it ends, and can be steered between them.

    It takes the arguments of `run`. In a `with` block, the run ends with the block. Otherwise it
    ends with the `for` loop over it, however that is left. The transmitter is then silent.
    """

    def __init__(
        self,
        config: PathLike = "sim",
        changes: Mapping[str, Any] | None = None,
        *,
        cycles: int | None = None,
        seed: int | None = None,
        out: PathLike | None = None,
        telemetry: bool = False,
        signals: bool = False,
    ) -> None:
        settings = settings_from(config, changes, telemetry, cycles=cycles, seed=seed)
        self._steering, self._folder, self._signals = Steering(settings), Folder(out), signals
        self._session: Session | None = None
        self._stack, self._is_open = ExitStack(), False

    def __enter__(self) -> Self:
        if self._session:
            raise InputError("this loop has already been started; make a new one")
        settings = self._steering.in_force.settings
        session = Session(make_backend(settings), self._steering, self.folder)
        # For one that is dropped while open, or is still open when Python exits.
        weakref.finalize(self, _abandon, self._stack, self._folder)
        with ExitStack() as stack:
            if self._signals:
                stack.enter_context(stopping_on_signals(self._steering.stop))
            stack.enter_context(session)
            announce_trace(settings, say=logging.getLogger("covertbeam").info)
            self._session, self._cycles, self._is_open = session, iter(session), True
            self._stack.push(stack.pop_all())
        return self

    def __exit__(self, *error: Any) -> None:
        self._is_open = False
        self._stack.__exit__(*error)

    def __iter__(self) -> Iterator[Cycle]:
        with ExitStack() as stack:
            if not self._is_open:
                stack.enter_context(self)
            while self._is_open:
                try:
                    cycle = next(self._cycles, None)
                except BaseException as error:  # the caller may catch it, but the run is over
                    self.__exit__(type(error), error, error.__traceback__)
                    raise
                if cycle is None:
                    self.close()
                else:
                    yield cycle

    def close(self) -> None:
        """Ends the run now, and silences the transmitter."""
        self.__exit__(None, None, None)

    def set(self, changes: Mapping[str, Any]) -> None:
        """Changes settings by their dotted names from the next cycle on, all or none."""
        self._steering.obey({"command": "set", "settings": plain(changes)})

    def data_beam(self, on: bool) -> None:
        self._steering.obey({"command": "data_beam", "on": plain(on)})

    def mute(self, on: bool = True) -> None:
        self._steering.obey({"command": "mute", "on": plain(on)})

    def stop(self) -> None:
        """Silences the transmitter, and gives no further cycle. Any thread may call it."""
        self._steering.obey({"command": "stop"})

    @property
    def folder(self) -> Path:
        return self._folder.path

    @property
    def summary(self) -> dict[str, Any]:
        """Of the cycles so far."""
        return self._started.summary.to_dict(self._started.ended)

    @property
    def endpoints(self) -> dict[str, str]:
        """Where the run does `publish` and take `control`; empty text for nowhere."""
        session = self._started
        return {"publish": session.publisher.endpoint, "control": session.control.endpoint}

    def result(self) -> Run:
        """The cycles so far, as `load_run` gives them."""
        result = load_run(self._started.folder)
        self._folder.keep_for(result)
        return result

    @property
    def _started(self) -> Session:
        if self._session is None:
            raise InputError("this loop has not been started; iterate over it, or use `with`")
        return self._session


def _taking_the_arguments_of(
    model: Callable[P, Loop],
) -> Callable[[Callable[..., Run]], Callable[P, Run]]:
    def adopt(function: Callable[..., Run]) -> Callable[P, Run]:
        vars(function)["__signature__"] = signature(model).replace(return_annotation=Run)
        return function

    return adopt


@_taking_the_arguments_of(Loop)
def run(*arguments: Any, **options: Any) -> Run:
    """Runs the closed loop to its end, and gives what `load_run` would.

    `config` is a TOML file or a bundled name, and `changes` are settings by their dotted names.
    Without `out`, the run's folder is temporary and lasts as long as the result. `telemetry` takes
    the configuration's ports, for the monitor and `Client`. With `signals`, Ctrl-C ends the run in
    good order and the result is still returned; without, it raises as usual.
    """
    with Loop(*arguments, **options) as loop:
        for _ in loop:
            pass
    return loop.result()


def _abandon(stack: ExitStack, folder: Folder) -> None:
    """It holds the folder, which must outlast the record's last lines."""
    stack.__exit__(GeneratorExit, GeneratorExit(), None)
