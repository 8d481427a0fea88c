"""The `covertbeam` command, and the one place where errors become exit statuses."""

import io
import logging
import pkgutil
import signal
import sys
from importlib import import_module

import typer

from controller.allocator import reuse_memory
from controller.cli import commands
from controller.cli.console import printable
from controller.errors import InputError, RunError
from radio.errors import RadioFault, RadioSetupError

app = typer.Typer(
    help="A testbed for covert beamforming in joint radar and communication.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


for _module in pkgutil.iter_modules(commands.__path__):
    _command = import_module(f"{commands.__name__}.{_module.name}").command
    app.command(_module.name, short_help=_command.__doc__.splitlines()[0])(_command)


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
