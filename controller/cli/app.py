"""The `covertbeam` command, and the one place where errors become exit statuses."""

import functools
import inspect
import io
import logging
import pkgutil
import signal
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from controller.allocator import reuse_memory
from controller.cli import commands
from controller.cli.console import printable
from controller.errors import InputError, RunError
from radio.errors import RadioFault, RadioSetupError

# A command that is not named here is listed last.
_TASKS = {
    "Run the loop": ("init", "run", "send", "idle", "receive", "gui", "ctl", "keys"),
    "Read a stored run": ("summary", "report", "export", "replay"),
    "Design and study": ("solve", "audit", "sweep", "paper", "estimate"),
    "Work with radios": ("doctor", "calibrate", "emulate", "mute"),
}
# Above all those that open a stored run, which must never run a plug-in's code.
_WITHOUT_PLUGINS = ("summary", "report", "export", "gui", "ctl", "keys", "init", "estimate")


class _ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        left, width = dict(self.commands), max(map(len, self.commands))
        for task, names in (_TASKS | {"Other commands": tuple(left)}).items():
            rows = [(n.ljust(width), left.pop(n).short_help) for n in names if n in left]
            if rows:
                with formatter.section(task):
                    formatter.write_dl(rows)


app = typer.Typer(
    cls=_ByTask,
    help="A testbed for covert beamforming in joint radar and communication.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"covertbeam {metadata.version('covertbeam')}")
        raise typer.Exit


def _plugin_option(hidden: bool = False) -> Any:
    text = "Load its designs, wardens, detectors and back ends. May be repeated."
    return typer.Option("--plugin", metavar="FILE.py", help=text, hidden=hidden)


@app.callback()
def _before_any_command(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
    plugins: Annotated[list[Path] | None, _plugin_option()] = None,
) -> None:
    context.obj = plugins or []


def _with_plugins(command: Callable[..., None], loads: bool) -> Callable[..., None]:
    """The command with `--plugin` too. One that `loads` none lets the option pass unread."""

    @functools.wraps(command)
    def wrapped(*, typer_context: typer.Context, plugins: list[Path] | None, **given: Any) -> None:
        if loads:
            from controller.plugins.loading import load_plugins

            load_plugins(*typer_context.obj, *plugins or ())
        command(**given)

    added = {
        "typer_context": typer.Context,
        "plugins": Annotated[list[Path] | None, _plugin_option(hidden=not loads)],
    }
    own, keyword = inspect.signature(command, eval_str=True), inspect.Parameter.KEYWORD_ONLY
    more = (inspect.Parameter(n, keyword, default=None, annotation=a) for n, a in added.items())
    vars(wrapped)["__signature__"] = own.replace(parameters=[*own.parameters.values(), *more])
    wrapped.__annotations__ = command.__annotations__ | added
    return wrapped


for _module in pkgutil.iter_modules(commands.__path__):
    _command = import_module(f"{commands.__name__}.{_module.name}").command
    app.command(_module.name, short_help=_command.__doc__.splitlines()[0])(
        _with_plugins(_command, loads=_module.name not in _WITHOUT_PLUGINS)
    )


def main() -> None:
    logging.basicConfig(format="warning: %(message)s")
    reuse_memory()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console without ξ still gets its figures
            stream.reconfigure(errors="replace")
    # Every command stops in good order on Ctrl-C, and SIGTERM should do no worse.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="covertbeam")
    except (InputError, RadioSetupError) as error:
        _fail(str(error), 2)
    except (RunError, RadioFault, OSError) as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("out of memory; use fewer antennas, a shorter frame or a smaller file", 1)


def _fail(message: str, status: int) -> None:
    print(f"error: {printable(message)[:2000]}", file=sys.stderr)
    sys.exit(status)
