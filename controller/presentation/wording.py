"""A summary's verdict and figures in plain words, for the terminal, the monitor and the report."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from controller.formatting import counted, figure, size_in_bytes
from controller.records.cycle import IDLE
from controller.records.names import listening_as
from controller.records.statistics.trials_needed import growth_needed
from controller.records.statistics.verdict import BARE_EDGES, REFUTED_SET, of_interval

Table = tuple[list[str], list[list[str]]]
# Past either, uncoded data is of no use.
_DEAD_ERROR_RATE, _DEAD_BITS = 0.1, 0.5
# A channel that turns this much across the band fills a null that one beam makes.
_SELECTIVE_DB = -30.0
EMBEDDED_WORDS = {
    "covert": "COVERT BY CONSTRUCTION",
    "exposed": "EXPOSED",
    "undecided": "UNRESOLVED",
}
BY_CONSTRUCTION = (
    "The data is embedded in the radar's random symbols, which look the same without it. That "
    "rests on the key and the cipher, and is not a measured ξ. Whoever knows the symbols sees it."
)
KNOWS = {
    "energy": "who does not know the radar's symbols",
    "informed": "who knows the radar's symbols",
}
DOUBTS = {
    BARE_EDGES: "This run used version 1 of the frame on a channel with multipath. That frame "
    "leaks where two symbols meet, which these figures do not count.",
    REFUTED_SET: "The error set that covertness.fixed_v gives did not hold the measured channel. "
    "Raise it, or leave it out so that the set is learnt.",
}
_MOST_CYCLES_ADVISED = 10**6
_SEES = {"covert": "no", "exposed": "yes", "undecided": "cannot tell"}


class Headline(NamedTuple):
    kind: str  # covert, exposed or undecided: its colour
    word: str
    sentence: str


def verdict_word(verdict: str, wardens: list[dict[str, Any]], doubts: Sequence[str] = ()) -> str:
    if verdict != "undecided":
        return verdict.upper()
    doubted = any(w["cycles_in_doubt"] and w["verdict_meter"] == "undecided" for w in wardens)
    return "IN DOUBT" if doubted or doubts else "TOO FEW TRIALS"


def listeners_of(segment: dict[str, Any], protected: bool) -> dict[str, dict[str, Any]]:
    """Each one's figures for the verdict's warden. Willie is protected against."""
    willie = (
        {"willie": segment[segment["wardens"][segment["promise"]["warden"]]]} if protected else {}
    )
    return willie | {n: x for n, x in segment["listeners"].items() if x["protect"] == protected}


def worst_listener(segment: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    def rank(item: tuple[str, dict[str, Any]]) -> tuple[bool, float]:
        return item[1]["verdict"] != segment["verdict"], item[1]["xi_meter"] or 0.0

    return min(listeners_of(segment, protected=True).items(), key=rank)


def headline(segment: dict[str, Any]) -> Headline:
    """The verdict in a word or two, and the sentence behind it."""
    promise, verdict = segment["promise"], segment["verdict"]
    if IDLE in segment["held"]:
        frames = counted(segment["cycles"], "cycle")
        return Headline("undecided", "IDLE", f"The radar ran for {frames}, with no message.")
    if not segment["cycles_transmitting"]:
        held = next(iter(segment["held"].values()), {"reason": "the run has no cycles"})
        stayed = "None was embedded" if promise["by_construction"] else "The data beam stayed off"
        return Headline("undecided", "NO DATA SENT", f"{stayed}: {held['reason']}.")
    if promise["by_construction"]:
        rate = f"Bob's rate was {figure(segment['bob']['rate_bits'])} bits a symbol."
        if dead := dead_link(segment):
            return Headline("undecided", "NO USABLE LINK", f"{dead} {rate}")
        return Headline(verdict, EMBEDDED_WORDS[verdict], f"{rate} {_embedded_claim(segment)}")
    name, worst = worst_listener(segment)
    who = listening_as(promise["warden"], name)
    word = verdict_word(
        verdict, list(listeners_of(segment, protected=True).values()), segment["doubts"]
    )
    parts = [
        f"Bob's rate was {figure(segment['bob']['rate_bits'])} bits a symbol.",
        f"The {who}'s error ξ was {with_interval(worst, 'xi', 3)}, deciding on "
        f"{promise['samples']} samples; covert means at least {1 - promise['epsilon']:g}, and 1 is "
        "pure guessing.",
    ]
    if exposed := _exposed_cycles(segment, worst):
        parts.insert(0 if verdict == "exposed" else len(parts), exposed)
    sentence = " ".join([*parts, *[more_trials(segment, worst)] * (word == "TOO FEW TRIALS")])
    if not (dead := dead_link(segment)):
        return Headline(verdict, word, sentence)
    if verdict == "exposed":
        return Headline(verdict, "NO USABLE LINK, AND EXPOSED", f"{dead} {sentence}")
    return Headline("undecided", "NO USABLE LINK", f"{dead} Its verdict is {verdict}. {sentence}")


def more_trials(segment: dict[str, Any], figures: dict[str, Any]) -> str:
    sent, expected = segment["cycles_transmitting"], figures["xi_meter"] or figures["xi_predicted"]
    if figures["xi"] is None or expected is None or figures["verdict_trials"] != "undecided":
        return "Too few cycles could be measured, so more alone may not settle it."
    half_width, limit = (
        (figures["xi_high"] - figures["xi_low"]) / 2,
        1 - segment["promise"]["epsilon"],
    )
    k = growth_needed(figures["xi"], half_width, expected, limit, _MOST_CYCLES_ADVISED / sent)
    if k is None:
        return "ξ lies so near the limit that no run of a usual length would settle it."
    cycles = segment["cycles"] + sent * (k - 1)
    step = 10 ** max(math.floor(math.log10(cycles)) - 1, 1)
    return f"About {math.ceil(cycles / step) * step:,} cycles should settle it."


def message_headline(summary: dict[str, Any]) -> Headline:
    """What a send opens with. Its promise is for the whole message, not for one decision."""
    message, verdict = summary["message"], summary["verdict"]
    if not message["elements"]:
        return headline(summary)
    what = f"{size_in_bytes(message['bytes'])} in {message['elements']:,} elements"
    first, arrived = "NOT DELIVERED", f"Bob has {message['bytes_delivered']:,} bytes of {what}."
    if message["delivered"]:
        first = "DELIVERED"
        arrived = f"Bob has all {what}, {message['bits_per_element']:.2f} bits each."
    if goodput := message.get("goodput_bytes_per_s"):
        arrived += f" The goodput was {size_in_bytes(goodput)} a second."
    if message["by_construction"]:
        word, claim = EMBEDDED_WORDS[verdict], _embedded_claim(summary)
    else:
        word = "UNRESOLVED" if verdict == "undecided" else verdict.upper()
        claim = _measured_claim(summary)
    if late := message["frames_late"]:
        claim += (
            f" {counted(late, 'frame')} went out late, which a listener who times them may notice; "
            "free the host of other work."
        )
    kind = "undecided" if verdict == "covert" and not message["delivered"] else verdict
    return Headline(kind, f"{first}, {word}", f"{arrived} {claim}")


def _measured_claim(summary: dict[str, Any]) -> str:
    message, promise = summary["message"], summary["promise"]
    several, limit = len(listeners_of(summary, protected=True)) > 1, 1 - promise["epsilon"]
    claim = (
        f"Having watched all of it, the {promise['warden']} "
        f"{'listener who sees most' if several else 'Willie'} has an error ξ of "
        f"{with_interval(message, 'xi', 3)} by the meter; covert means at least {limit:g}. The "
        f"ledger spent {message['budget_spent']:.0%} of the budget."
    )
    if of_interval(message["xi_low"], message["xi_high"], limit) == "undecided":
        claim += (
            " The meter cannot resolve so faint a leak; with the designs' certificates, the ledger "
            f"predicts at least {message['xi_ledger']:.3f}."
        )
    if seeing := who_sees(message["wardens"], promise["epsilon"]):
        claim += f" It does not hide from the {', nor from the '.join(seeing)}."
    return claim


def embedded_check(segment: dict[str, Any]) -> tuple[str, dict[str, Any]] | None:
    """The listener whose trials came nearest to seeing the data, if any was measured."""
    every = listeners_of(segment, protected=True) | listeners_of(segment, protected=False)
    measured = [(name, each) for name, each in every.items() if each["xi"] is not None]
    return min(measured, key=lambda pair: pair[1]["xi_high"], default=None)


def _embedded_claim(segment: dict[str, Any]) -> str:
    if not (check := embedded_check(segment)):
        return f"{BY_CONSTRUCTION} No listener was measured."
    name, figures = check
    return (
        f"{BY_CONSTRUCTION} As a check, the {listening_as('energy', name)}'s error ξ was "
        f"{with_interval(figures, 'xi', 3)}, deciding on {segment['promise']['samples']} "
        "samples; 1 is pure guessing."
    )


def who_sees(wardens: dict[str, dict[str, dict[str, float]]], epsilon: float) -> list[str]:
    """Each warden, at each listener, to whom a whole message is exposed."""
    return [
        listening_as(warden, name)
        for name, each in wardens.items()
        for warden, pooled in each.items()
        if of_interval(pooled["xi_low"], pooled["xi_high"], 1 - epsilon) == "exposed"
    ]


def message_table(summary: dict[str, Any]) -> Table:
    """Every warden's ξ for one decision on the whole message."""
    message, promise = summary["message"], summary["promise"]
    only_stored = {
        n: {promise["warden"]: x} for n, x in ({"willie": message} | message["listeners"]).items()
    }
    rows = []
    for name, wardens in (message["wardens"] or only_stored).items():
        for warden, pooled in wardens.items():
            verdict = of_interval(pooled["xi_low"], pooled["xi_high"], 1 - promise["epsilon"])
            true_xi = message["wardens_true"].get(name, {}).get(warden)
            label, xi = listening_as(warden, name), with_interval(pooled, "xi", 3)
            rows.append([label, xi, _SEES[verdict], figure(true_xi, 3)])
    headers = ["", "whole message's ξ (95%)", "sees it", "simulator's truth"]
    width = len(headers) if message["wardens_true"] else -1
    return headers[:width], [row[:width] for row in rows]


def with_interval(figures: dict[str, Any], key: str, digits: int, unit: str = "") -> str:
    low, high = figures.get(f"{key}_low"), figures.get(f"{key}_high")
    spread = "" if low is None or high is None else f" ({low:.{digits}f} to {high:.{digits}f})"
    return figure(figures[key], digits, unit) + spread


def figure_table(segment: dict[str, Any], per_decision: bool = True) -> Table:
    """Headers and rows. Only the simulator has a truth. A message has its ξ in its own table."""
    truth, bob, radar = segment["truth"] or {}, segment["bob"], segment["radar"]

    def xi_row(label: str, figures: dict[str, Any], true_xi: float | None) -> list[str]:
        others = figures["xi_meter"], figures["xi_predicted"], true_xi
        return [label, with_interval(figures, "xi", 3), *(figure(xi, 3) for xi in others)]

    def bits_rows(label: str, figures: dict[str, Any], key: str, true: str) -> list[list[str]]:
        others = figure(figures[f"{key}_predicted"]), figure(truth.get(true))
        rows = [[label, with_interval(figures, key, 2), "", *others]]
        if figure(interfered := figures[f"{key}_interfered"]) != figure(figures[key]):
            rows.append(["(with the interference)", figure(interfered), "", "", ""])
        return rows

    rows = [
        xi_row(f"ξ, {name} Willie", segment[key], truth.get(f"{key}_xi"))
        for name, key in segment["wardens"].items()
        if "willie" in segment["radios"]
    ]
    warden = segment["promise"]["warden"]
    for name, listener in segment["listeners"].items():
        true_xi = (listener["truth"] or {}).get(f"{segment['wardens'][warden]}_xi")
        rows.append(
            xi_row(f"ξ, {name}" + " (witness)" * (not listener["protect"]), listener, true_xi)
        )
    embedded = segment["promise"]["by_construction"]
    rows = rows if per_decision or embedded else []
    rows += bits_rows("Bob's rate, bits", bob, "rate_bits", "bob_rate_bits")
    if "sensing" not in segment:
        rows += bits_rows("Radar MI, bits", radar, "mi_bits", "radar_mi_bits")
        true_angle = figure(truth.get("radar_angle_deg"), 1, "°")
        rows.append(["Target angle", with_interval(radar, "angle_deg", 1, "°"), "", "", true_angle])
    headers = ["", "measured (95%)", "meter", "predicted", "simulator's truth"]
    columns = [0, 1, *[2] * (per_decision and not embedded), 3, *[4] * bool(truth)]
    return [headers[n] for n in columns], [[row[n] for n in columns] for row in rows]


def segments_table(summary: dict[str, Any]) -> tuple[Headline, Table]:
    """What a steered run opens with. Its headline is never better than its worst segment."""
    segments = summary["segments"]
    heads = [headline(segment) for segment in segments]
    sending = [h for h, s in zip(heads, segments, strict=True) if s["cycles_transmitting"]]
    if exposed := sum(head.kind == "exposed" for head in heads):
        head = Headline("exposed", "EXPOSED", f"In {exposed} of {len(segments)} segments.")
    elif sending and all(head.kind == "covert" for head in sending):
        head = Headline("covert", sending[0].word, "In every segment that sent data.")
    else:
        covert = sum(head.kind == "covert" for head in heads)
        head = Headline(
            "undecided", "UNDECIDED", f"{covert} of {len(segments)} segments were covert."
        )
    rows = [
        [
            str(segment["first_cycle"]),
            _changes(segment),
            each.word,
            figure(worst_listener(segment)[1]["xi"], 3),
            f"{figure(segment['cycles_exposed'], 0)} of {segment['cycles_transmitting']}",
            figure(segment["bob"]["rate_bits"]),
        ]
        for segment, each in zip(segments, heads, strict=True)
    ]
    return head, (["from cycle", "settings", "verdict", "ξ", "cycles exposed", "Bob, bits"], rows)


def segment_title(segment: dict[str, Any]) -> str:
    return f"From cycle {segment['first_cycle']}: {_changes(segment)}"


def _changes(segment: dict[str, Any]) -> str:
    changes = ", ".join(f"{key} = {value}" for key, value in segment["changes"].items())
    return changes or "the starting settings"


def _exposed_cycles(segment: dict[str, Any], worst: dict[str, Any]) -> str:
    sent, exposed = segment["cycles_transmitting"], segment["cycles_exposed"]
    if exposed is None:
        return ""
    lowest = f", down to ξ = {worst['xi_meter_least']:.2f}" if worst["cycles_exposed"] else ""
    return f"The meter found {exposed} of {sent} cycles exposed{lowest}."


def dead_link(segment: dict[str, Any]) -> str | None:
    """What is wrong and its likely remedy, if Bob gets next to nothing that was not asked for."""
    bob, promise = segment["bob"], segment["promise"]
    rate, errors = bob["rate_bits"], bob["bit_errors"] / max(bob["bits"], 1)
    if rate is None or rate >= 0.9 * (promise["min_rate_bits"] or float("inf")):
        return None
    if errors < _DEAD_ERROR_RATE and rate >= _DEAD_BITS:
        return None
    spreads_db = [radio["spread_db"] or -200 for radio in segment["radios"].values()]
    if max(spreads_db) > _SELECTIVE_DB and promise["subbands"] not in ("auto", 48):
        remedy = "The channel varies across the band: set design.subbands=auto."
    elif (segment["radios"]["bob"]["snr_db"] or 0) < 5 or promise["by_construction"]:
        remedy = "Bob hears the array faintly: raise the power, or shorten his path."
    else:
        remedy = (
            "The null at Willie leaves Bob little: use more antennas, part the two further, or "
            "raise covertness.epsilon."
        )
    wrong = f"Bob got {errors:.0%} of his bits wrong" if bob["bits"] else "Bob got next to nothing"
    return f"{wrong}. {remedy}"
