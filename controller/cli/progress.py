"""A live line on a terminal, and a plain line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from controller.cli.console import make_console

_LOG_PERIOD_S = 5.0


@contextmanager
def progress(total: int | None, unit: str, done: int = 0) -> Iterator[Callable[[int, str], None]]:
    """Gives a function of (how many are done, a remark)."""
    from rich import progress as bars
    from rich.table import Column

    if sys.stderr.isatty():
        remark = bars.TextColumn(
            "{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)
        )
        columns = (
            bars.BarColumn(12),
            bars.MofNCompleteColumn(),
            bars.TimeRemainingColumn(compact=True),
            remark,
        )
        console = make_console(stderr=True)
        with bars.Progress(
            *columns, console=console, transient=True, expand=True, refresh_per_second=5
        ) as bar:
            task = bar.add_task("", total=total, completed=done)
            yield lambda count, text: bar.update(task, completed=count, description=text)
        return
    start_s = said_s = time.monotonic()

    def log(count: int, text: str) -> None:
        nonlocal said_s
        if time.monotonic() - said_s >= _LOG_PERIOD_S and count > done:
            said_s = time.monotonic()
            left = ""
            if total:
                left_s = (said_s - start_s) * (total - count) / (count - done)
                left = f" of {total}, {left_s:.0f} s left"
            with suppress(OSError):  # a closed log must not end a run
                print(f"{unit} {count}{left}: {text}", file=sys.stderr, flush=True)

    yield log
