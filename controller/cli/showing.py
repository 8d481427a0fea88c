"""A run, as the terminal shows it."""

import shutil
import textwrap
from typing import Any

from controller.cli.console import print_table, printable
from controller.formatting import figure
from controller.records import wording
from controller.records.cycle import TRANSMITTING, Cycle


def progress_remark(cycle: Cycle, warden: str) -> str:
    if cycle.state != TRANSMITTING:
        return printable(f"{cycle.state}: {cycle.reason}")
    willie = cycle.running[warden]
    rate = figure(cycle.bob.rate_bits if cycle.bob else None)
    return f"{willie.verdict}, ξ {figure(willie.xi, 3)}, Bob {rate} bits"


def print_summary(summary: dict[str, Any]) -> None:
    width = min(100, shutil.get_terminal_size((100, 0)).columns)

    def say(text: str) -> None:
        print(textwrap.fill(printable(text), width, subsequent_indent="  "))

    for segment in summary["segments"]:
        print()
        if len(summary["segments"]) > 1:
            say(wording.segment_title(segment))
        say(": ".join(wording.headline(segment)))
        if segment["cycles_transmitting"]:
            print()
            print_table(*wording.figure_table(segment))
        print()
        for remark in wording.remarks(segment):
            say(remark)
    if summary["ended"] != "completed":
        say(f"The run's end: {summary['ended']}.")
