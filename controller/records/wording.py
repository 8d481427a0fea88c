"""A summary in plain words, for the terminal and the report."""

from typing import Any

from controller.detection.wardens import WARDENS
from controller.formatting import figure


def headline(segment: dict[str, Any]) -> tuple[str, str]:
    """The verdict in a word or two, and the sentence behind it."""
    promise = segment["promise"]
    if not segment["cycles_transmitting"]:
        held = next(iter(segment["held"].values()), {"reason": "the run has no cycles"})
        return "NO DATA SENT", f"The data beam stayed off: {held['reason']}."
    willie = segment[WARDENS[promise["warden"]].summary_key]
    rate = figure(segment["bob"]["rate_bits"])
    word = {"covert": "COVERT", "exposed": "EXPOSED"}.get(segment["verdict"], "TOO FEW TRIALS")
    return word, (
        f"Bob's rate was {rate} bits a symbol. The {promise['warden']} Willie's error ξ was "
        f"{with_interval(willie, 'xi', 3)}, deciding on {promise['samples']} samples; "
        f"covert means at least {1 - promise['epsilon']:g}, and 1 is pure guessing."
    )


def with_interval(figures: dict[str, Any], key: str, digits: int) -> str:
    low, high = figures[f"{key}_low"], figures[f"{key}_high"]
    spread = "" if low is None else f" ({low:.{digits}f} to {high:.{digits}f})"
    return figure(figures[key], digits) + spread


def figure_table(segment: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """Headers and rows. Only the simulator has a truth."""
    truth, bob, radar = segment["truth"] or {}, segment["bob"], segment["radar"]
    rows = [
        [
            f"ξ, {name} Willie",
            with_interval(segment[key := warden.summary_key], "xi", 3),
            figure(segment[key]["xi_predicted"], 3),
            figure(truth.get(f"{key}_xi"), 3),
        ]
        for name, warden in WARDENS.items()
    ]
    rate = with_interval(bob, "rate_bits", 2), figure(bob["rate_bits_predicted"])
    mi = with_interval(radar, "mi_bits", 2), figure(radar["mi_bits_predicted"])
    rows += [
        ["Bob's rate, bits", *rate, figure(truth.get("bob_rate_bits"))],
        ["Radar MI, bits", *mi, ""],
        ["Target angle", figure(radar["angle_deg"], 1, "°"), "", ""],
    ]
    headers = ["", "measured (95%)", "predicted", "simulator's truth"]
    width = len(headers) if truth else -1
    return headers[:width], [row[:width] for row in rows]


def remarks(segment: dict[str, Any]) -> list[str]:
    promise, bob, tracker = segment["promise"], segment["bob"], segment["tracker"]
    willie = segment[WARDENS[promise["warden"]].summary_key]
    lines = [f"Data went out in {segment['cycles_transmitting']} of {segment['cycles']} cycles."]
    lines += [f"Off in {held['cycles']}: {held['reason']}." for held in segment["held"].values()]
    if willie["xi"] is not None:
        lines.append(
            f"Willie had {willie['trials_h0']:,} trials without data, with P_FA "
            f"{with_interval(willie, 'p_fa', 3)}, and {willie['trials_h1']:,} with, with P_MD "
            f"{with_interval(willie, 'p_md', 3)}."
        )
        lines.append(
            "The promise is per decision. A Willie who pooled all of these cycles would reach a "
            f"predicted ξ of {willie['xi_pooled_predicted']:.3f}."
        )
    for name, warden in WARDENS.items():
        if segment[warden.summary_key]["verdict"] == "exposed" and segment["verdict"] != "exposed":
            lines.append(f"The {name} Willie does see the data; covertness.warden={name} hides it.")
    if promise["samples"] < 16 and promise["data"] == "qam":
        lines.append(
            "Predictions and truth take the data as Gaussian; on so few samples QAM shows more."
        )
    if bob["bits"]:
        lines.append(f"Bob got {bob['bit_errors']:,} of {bob['bits']:,} uncoded QAM bits wrong.")
    if segment["radar"]["mi_bits"] and not (segment["radar"]["calibrated"] or segment["truth"]):
        lines.append("With no calibration, the array's own leakage and clutter count in the MI.")
    if tracker["coverage"] is not None:
        lines.append(
            f"The error set held Willie's channel {tracker['coverage']:.1%} of the time (aim "
            f"{tracker['coverage_target']:.1%}); sudden changes: {tracker['restarts']}."
        )
    elif not promise["error_set"] and promise["method"] != "unprotected":
        lines.append("This design trusts its estimate of Willie's channel: it has no error set.")
    if segment["truth"]:
        exposed = segment["truth"]["cycles_exposed"]
        lines.append(f"By the simulator's true channels, {exposed} of those cycles were exposed.")
    return lines


def segment_title(segment: dict[str, Any]) -> str:
    changes = ", ".join(f"{key} = {value}" for key, value in segment["changes"].items())
    return f"From cycle {segment['first_cycle']}: {changes or 'the starting settings'}"
