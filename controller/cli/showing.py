"""A run, as the terminal shows it."""

import shutil
import textwrap
from typing import Any

from controller.cli.console import print_table, printable
from controller.formatting import figure
from controller.records import wording
from controller.records.cycle import TRANSMITTING, Cycle
from controller.records.remarks import remarks


def progress_remark(cycle: Cycle, warden: str) -> str:
    if cycle.state != TRANSMITTING:
        return printable(f"{cycle.state}: {cycle.reason}")
    verdict = "EXPOSED NOW" if cycle.exposed else cycle.verdict
    rate = figure(cycle.bob.rate_bits if cycle.bob else None)
    count = f", {cycle.cycles_exposed} exposed" if cycle.cycles_exposed else ""
    return f"{verdict}, ξ {figure(cycle.running[warden].xi, 3)}{count}, Bob {rate} bits"


def say(text: str) -> None:
    width = min(100, shutil.get_terminal_size((100, 0)).columns)
    print(textwrap.fill(printable(text), width, subsequent_indent="  "), flush=True)


def print_summary(summary: dict[str, Any]) -> None:
    steered = len(summary["segments"]) > 1
    if steered:
        head, table = wording.segments_table(summary)
        print()
        say(f"{head.word}: {head.sentence}")
        print()
        print_table(*table)
    for segment in summary["segments"]:
        print()
        if steered:
            say(wording.segment_title(segment))
        head = wording.headline(segment)
        say(f"{head.word}: {head.sentence}")
        if segment["cycles_transmitting"]:
            print()
            print_table(*wording.figure_table(segment))
        print()
        for remark in remarks(segment):
            say(remark)
    if summary["ended"] != "completed":
        say(f"The run's end: {summary['ended']}.")
