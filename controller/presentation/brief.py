"""A run in ten seconds: the verdict, against whom, the main figures and any warning."""

from typing import Any, NamedTuple

from controller.formatting import counted, figure, size_in_bytes
from controller.presentation import wording
from controller.presentation.remarks import Caution, message_remarks, remarks, shown
from controller.records.names import listening_as
from controller.records.statistics.verdict import of_interval

_MOST_WORDS = 115  # which leaves room for what a command prints before and after
_MOST_SEGMENTS = 4
Row = tuple[str, str, str]  # what, its value, and what that means


class Brief(NamedTuple):
    word: str
    sentence: str
    rows: list[Row]
    warnings: list[str]

    def lines(self) -> list[str]:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        table = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in self.rows]
        warnings = [shown(Caution(warning)) for warning in self.warnings]
        parts = [f"{self.word}: {self.sentence}"], table, warnings
        return [line for part in parts if part for line in ("", *part)][1:]


def brief_of(summary: dict[str, Any]) -> Brief:
    if "message" in summary and summary["message"]["elements"]:
        brief = _of_message(summary)
    elif len(summary["segments"]) > 1 and "message" not in summary:
        brief = _of_segments(summary)
    else:
        brief = _of_run(summary)
    carried = "message" in summary
    every = [*(wording.DOUBTS[doubt] for doubt in summary["doubts"]), *brief.warnings]
    every += (
        [one for one in message_remarks(summary) if isinstance(one, Caution)] if carried else []
    )
    for segment in summary["segments"]:
        every += [one for one in remarks(segment, not carried) if isinstance(one, Caution)]
    if summary["ended"] not in ("completed", None):
        every.insert(0, f"The run ended early: {summary['ended']}.")
    return _within_limit(brief, list(dict.fromkeys(every)))


def _within_limit(brief: Brief, warnings: list[str]) -> Brief:
    """The first warning always stays."""
    for kept in range(len(warnings), 0, -1):
        rest = [f"The full summary has {len(warnings) - kept} more."] * (kept < len(warnings))
        brief = brief._replace(warnings=warnings[:kept] + rest)
        if len(" ".join(brief.lines()).split()) <= _MOST_WORDS:
            break
    return brief


def _of_run(summary: dict[str, Any]) -> Brief:
    head, promise = wording.headline(summary), summary["promise"]
    if not summary["cycles_transmitting"]:
        return Brief(head.word, head.sentence, _radar_rows(summary), [])
    if promise["by_construction"]:
        sentence, rows = _embedded(summary)
    else:
        name, worst = wording.worst_listener(summary)
        whom = f"{_whom(promise['warden'], name)}, deciding on {promise['samples']} samples"
        sentence = f"judged against {whom}."
        if head.word == "TOO FEW TRIALS":
            sentence += f" {wording.more_trials(summary, worst)}"
        exposed = f"{figure(summary['cycles_exposed'], 0)} of {summary['cycles_transmitting']}"
        rows = [_xi_row(worst, promise), ("Cycles exposed", exposed, "of those with data")]
    rate = figure(summary["bob"]["rate_bits"], 2, " bits")
    rows += [("Bob's rate", rate, "log2(1 + SINR), not what was delivered"), *_radar_rows(summary)]
    return Brief(head.word, sentence, rows, list(filter(None, [wording.dead_link(summary)])))


def _of_message(summary: dict[str, Any]) -> Brief:
    message, promise, warnings = summary["message"], summary["promise"], []
    if message["by_construction"]:
        sentence, rows = _embedded(summary)
    else:
        several = len(wording.listeners_of(summary, protected=True)) > 1
        whom = _whom(promise["warden"], "who sees most" if several else "willie")
        sentence, rows = f"judged against {whom}, watching all of it.", [_xi_row(message, promise)]
        if (
            of_interval(message["xi_low"], message["xi_high"], 1 - promise["epsilon"])
            == "undecided"
        ):
            warnings.append(
                "The meter cannot resolve so faint a leak. The designs predict that ξ is at least "
                f"{message['xi_ledger']:.3f}."
            )
        if seeing := wording.who_sees(message["wardens"], promise["epsilon"]):
            warnings.append(f"It does not hide from the {', nor from the '.join(seeing)}.")
    if late := message["frames_late"]:
        warnings.insert(0, f"{counted(late, 'frame')} went out late, which a listener may notice.")
    arrived = f"{message['bytes_delivered']:,} of {counted(message['bytes'], 'byte')}"
    rows.append(("Delivered", arrived, f"{figure(message['bits_per_element'])} bits an element"))
    if goodput := message.get("goodput_bytes_per_s"):
        rows.append(("Goodput", f"{size_in_bytes(goodput)} a second", "on the wall clock"))
    word = wording.message_headline(summary).word
    return Brief(word, sentence, rows + _radar_rows(summary), warnings)


def _of_segments(summary: dict[str, Any]) -> Brief:
    head, (_, table) = wording.segments_table(summary)
    listed = sorted(table, key=lambda row: "EXPOSED" not in row[2])[:_MOST_SEGMENTS]
    rows = [
        (f"From cycle {first}", word, f"ξ {xi}, with {changes}")
        for first, changes, word, xi, *_ in sorted(listed, key=table.index)
    ]
    return Brief(head.word, head.sentence, rows, [])


def _embedded(summary: dict[str, Any]) -> tuple[str, list[Row]]:
    sentence = (
        "the data is embedded in the radar's secret symbols, so the claim rests on the key and "
        "the cipher, and not on a measurement."
    )
    if not (check := wording.embedded_check(summary)):
        return f"{sentence} No listener was measured.", []
    name, figures = check
    meaning = f"a check at the {listening_as('energy', name)}; 1 is guessing"
    return sentence, [("Error ξ", wording.with_interval(figures, "xi", 3), meaning)]


def _whom(warden: str, listener: str) -> str:
    knows = f", {wording.KNOWS[warden]}" if warden in wording.KNOWS else ""
    return f"the {listening_as(warden, listener)}{knows}"


def _xi_row(figures: dict[str, Any], promise: dict[str, Any]) -> Row:
    meaning = f"1 is guessing; covert needs {1 - promise['epsilon']:g}"
    return "His error ξ", wording.with_interval(figures, "xi", 3), meaning


def _radar_rows(summary: dict[str, Any]) -> list[Row]:
    if sensing := summary.get("sensing"):
        dwells = f"{sensing['dwells_with_detections']} of {counted(sensing['dwells'], 'dwell')}"
        return [("Radar detections", f"in {dwells}", f"made {counted(sensing['tracks'], 'track')}")]
    radar = summary["radar"]
    rows = [("Radar MI", figure(radar["mi_bits"], 2, " bits"), "the echo's mutual information")]
    rows += [("Target angle", figure(radar["angle_deg"], 1, "°"), "")]
    return [row for row in rows if row[1] != figure(None)]
