"""A run, as the terminal shows it."""

import shutil
import textwrap
from pathlib import Path
from typing import Any

from controller.cli.console import print_table, printable
from controller.formatting import figure
from controller.presentation import wording
from controller.presentation.brief import brief_of
from controller.presentation.remarks import message_remarks, remarks, shown
from controller.records.cycle import PROBING, TRANSMITTING, Cycle
from controller.shell import pastable


def progress_remark(cycle: Cycle, warden: str) -> str:
    if cycle.state != TRANSMITTING and not (cycle.message and cycle.cause == PROBING):
        return printable(f"{cycle.state}: {cycle.reason}")
    if message := cycle.message:
        if message.by_construction:
            return f"embedded, {figure(message.bits_per_element)} bits an element"
        spent = f"{message.budget_spent:.0%} of the budget"
        return f"{message.verdict}, ξ {figure(message.xi, 3)}, {spent}"
    verdict = "EXPOSED NOW" if cycle.exposed else cycle.verdict
    rate = figure(cycle.bob.rate_bits if cycle.bob else None)
    count = f", {cycle.cycles_exposed} exposed" if cycle.cycles_exposed else ""
    return f"{verdict}, ξ {figure(cycle.running[warden].xi, 3)}{count}, Bob {rate} bits"


def say(text: str) -> None:
    width = min(100, shutil.get_terminal_size((100, 0)).columns)
    print(textwrap.fill(printable(text), width, subsequent_indent="  "), flush=True)


def print_brief(summary: dict[str, Any], folder: Path) -> None:
    print()
    for line in brief_of(summary).lines():
        say(line)
    name = pastable(folder)
    print(f"\nMore: covertbeam summary {name} --full\nPlots: covertbeam report {name}", flush=True)


def print_summary(summary: dict[str, Any]) -> None:
    steered, carried = len(summary["segments"]) > 1, "message" in summary
    if carried:
        head = wording.message_headline(summary)
        print()
        for line in (f"{head.word}: {head.sentence}", *map(shown, message_remarks(summary))):
            say(line)
        if summary["message"]["elements"] and not summary["message"]["by_construction"]:
            print()
            print_table(*wording.message_table(summary))
    elif steered:
        head, table = wording.segments_table(summary)
        print()
        say(f"{head.word}: {head.sentence}")
        print()
        print_table(*table)
    for segment in summary["segments"]:
        print()
        if steered:
            say(wording.segment_title(segment))
        if not carried:
            head = wording.headline(segment)
            say(f"{head.word}: {head.sentence}")
        if segment["cycles_transmitting"]:
            print(end="" if carried else "\n")
            print_table(*wording.figure_table(segment, per_decision=not carried))
        print()
        for remark in remarks(segment, per_decision=not carried):
            say(shown(remark))
    if summary["ended"] != "completed":
        say(f"The run's end: {summary['ended']}.")
