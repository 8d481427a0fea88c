"""An audit's results in plain words. An audit can find a leak, but it never says COVERT."""

from typing import Any

from controller.formatting import counted, size_in_bytes
from controller.presentation.wording import Headline, Table, with_interval
from controller.records.names import spoken


def headline(results: dict[str, Any]) -> Headline:
    what = f"{counted(results['pairs'], 'pair')} of runs, with {size_in_bytes(results['bytes'])}"
    if results["verdict"] == "exposed":
        first, *others = results["caught_by"]
        xi = with_interval(results["listeners"][first["listener"]][first["detector"]], "xi", 2)
        sentence = (
            f"Over {what}, the detector {first['detector']} at {spoken(first['listener'])} told "
            f"a send from an idle run, with an error ξ of {xi}."
        )
        more = f" So did {counted(len(others), 'other')}." * bool(others)
        luck = " With no leak, luck alone gives this verdict in up to one audit in 25."
        return Headline("exposed", "EXPOSED", sentence + more + luck)
    sentence = (
        f"Over {what}, no detector was shown to have an error ξ under {1 - results['epsilon']:g}. "
    )
    if (reach := results["detectable_xi"]) is None:
        sentence += "So few pairs could not have shown any leak; use 20 or more."
    else:
        sentence += (
            f"A leak that gave one of them a ξ of {reach:.2f} or less would have shown, four times "
            "in five. A weaker leak, or one that needs another detector, may remain."
        )
    return Headline("undecided", "NOT CAUGHT", sentence)


def remarks(results: dict[str, Any]) -> list[str]:
    control, twos = results["checks"]["control"], results["checks"]["idle_against_idle"]
    if control["verdict"] == "exposed":
        lines = ["The control, a send that ignores the listeners, was caught, as it must be."]
    else:
        why = (
            "There are too few pairs"
            if control["detectable_xi"] is None
            else "They hear too little"
        )
        lines = [
            "WARNING: the listeners did not catch the control, a send that ignores them, so this "
            f"audit shows little. {why}."
        ]
    if twos["verdict"] == "exposed":
        lines.append(
            "WARNING: idle runs were told from idle runs, so the bench itself is changing."
        )
    else:
        lines.append("Idle runs were not told from one another, as they must not be.")
    if results["backend"] == "sim":
        lines.append("The frames' timing was not tried, since the simulator has no clock.")
    sends = counted(results["pairs_run"], "send")
    lines.append(
        f"Each run had {results['frames']} frames. The message arrived in {results['delivered']} "
        f"of {sends}, and the product called {results['said_covert']} of them covert."
    )
    if empty := results["pairs_run"] - results["pairs"]:
        lines.append(f"In {counted(empty, 'pair')} no data went out. Those are left out.")
    return lines


def table(results: dict[str, Any]) -> Table:
    listeners = results["listeners"]
    detectors = dict.fromkeys(name for each in listeners.values() for name in each)

    def cell(figures: dict[str, Any] | None) -> str:
        return with_interval(figures, "xi", 2) + " caught" * figures["caught"] if figures else ""

    rows = [[name, *(cell(each.get(name)) for each in listeners.values())] for name in detectors]
    return ["detector", *(f"ξ at {spoken(name)} (95%)" for name in listeners)], rows
