"""What the banner says. It is green only while data arrives and nothing speaks against it."""

from statistics import fmean
from typing import NamedTuple

from controller.formatting import figure
from controller.presentation.wording import (
    DOUBTS,
    EMBEDDED_WORDS,
    dead_link,
    verdict_word,
    with_interval,
)
from controller.records.cycle import IDLE, PROBING, TRANSMITTING, Cycle, WardenFigures
from controller.records.message import MessageFigures
from controller.records.names import listening_as, spoken
from controller.records.statistics.verdict import of_run
from gui.state import CYCLES_KEPT, Alarm, State, Terms

GAP = "  ·  "
_LINK_CYCLES = 5


class Verdict(NamedTuple):
    kind: str  # covert, exposed, undecided, holding or stale
    title: str
    detail: str


def verdict_of(state: State) -> Verdict:
    cycle, status = state.latest, state.status
    if cycle and not cycle.message and (alarm := state.alarm("exposed")):
        return _exposure(state, cycle, alarm)
    if not cycle:
        now = Verdict("stale", "WAITING", "No data yet. Start `covertbeam run`.")
    elif not status:
        now = Verdict("stale", "WAITING", "The run's settings have not arrived.")
    else:
        now = _of_message(state, cycle, cycle.message) if cycle.message else _of_cycle(state, cycle)
    last = f" Last: {now.title}\n{now.detail}" if cycle else ""
    if status and state.has_ended:
        return Verdict("stale", "RUN ENDED", f"{status.ended}.{last}")
    if status and state.is_solving:
        method = state.setting("design.method", "")
        so_far = f" for {status.solving_s:.0f} s" if status.solving_s else ""
        muted = "Muted. " * status.muted
        detail = f"{muted}The {method} design has been at work{so_far}.{last}"
        return Verdict("holding", "SOLVING", detail)
    if cycle and state.is_stale:
        return Verdict("stale", "STALE", f"No data for {state.age_s:.0f} s.{last}")
    return now


def time_left(message: MessageFigures) -> str:
    if message.delivered:
        return "all arrived"
    if (left_s := message.seconds_left) is None:
        return "time left unknown"
    unit, size_s = ("s", 1) if left_s < 120 else ("min", 60) if left_s < 7200 else ("h", 3600)
    return f"{left_s / size_s:,.0f} {unit} left"


def _exposure(state: State, cycle: Cycle, alarm: Alarm) -> Verdict:
    lowest = state.lowest(alarm.cycle, alarm.terms)
    if not alarm.cycle.exposed:
        what = f"A cycle just before {alarm.cycle.cycle} was exposed; its message was missed."
    elif lowest:
        what = f"Cycle {alarm.cycle.cycle}: {_own_xi(alarm.cycle, lowest[1], alarm.terms)}"
    else:
        what = f"Cycle {alarm.cycle.cycle} was exposed."
    if cycle.state != TRANSMITTING:
        return Verdict("exposed", "EXPOSED", f"{what}\nNow {cycle.state}: {cycle.reason}")
    if cycle.segment != alarm.cycle.segment:
        terms = state.terms(cycle)
        now = _own_xi(cycle, state.worst_listener(terms.warden), terms)
        return Verdict("exposed", "EXPOSED", f"{what}\nSettings have changed. Now {now}")
    return Verdict("exposed", "EXPOSED", "\n".join([what, *_so_far(state, cycle)]))


def _of_cycle(state: State, cycle: Cycle) -> Verdict:
    if cycle.cause in (IDLE, PROBING) and any(c.cause == IDLE for c in state.recent(2)):
        return Verdict("holding", "IDLE", "The radar runs as in a send, with no message.")
    if cycle.state != TRANSMITTING:
        return _held(cycle)
    if state.embeds:
        return _of_embedded(state, cycle, cycle.verdict or "undecided", _link_trouble(state, cycle))
    terms = state.terms(cycle)
    listeners = state.listeners(cycle)
    protected = [
        seen.running.get(terms.warden, WardenFigures())
        for name, seen in listeners.items()
        if state.is_protected(name)
    ]
    verdict = cycle.verdict or (protected[0].verdict if protected else "")
    now = f"Now {_own_xi(cycle, state.worst_listener(terms.warden), terms)}"

    def says(kind: str, title: str, first_line: str = now) -> Verdict:
        return Verdict(kind, title, "\n".join([first_line, *_so_far(state, cycle)]))

    if verdict == "exposed":
        return says("exposed", "EXPOSED", f"Exposed under these settings. {now}")
    if trouble := _link_trouble(state, cycle):
        return says("undecided", "NO USABLE LINK", trouble)
    if (doubt := state.alarm("doubt")) and (lowest := state.lowest(doubt.cycle, doubt.terms)):
        doubted = _own_xi(doubt.cycle, lowest[1], doubt.terms)
        return says("undecided", "IN DOUBT", f"Cycle {doubt.cycle.cycle}: {doubted}")
    if cycle.data_elements and cycle.exposed is None:
        return says("undecided", "IN DOUBT", "The meter could not measure this frame.")
    if cycle.doubts:
        return says("undecided", "IN DOUBT", _doubts(cycle))
    if verdict == "covert":
        return says("covert", "COVERT")
    if verdict_word("undecided", [vars(figures) for figures in protected]) == "IN DOUBT":
        count = max(figures.cycles_in_doubt for figures in protected)
        return says("undecided", "IN DOUBT", f"{count} cycles may have been exposed. {now}")
    return says("undecided", "TOO FEW TRIALS YET")


def _of_embedded(
    state: State, cycle: Cycle, verdict: str, trouble: str | None, *more: str
) -> Verdict:
    if trouble and verdict != "exposed":
        return Verdict("undecided", "NO USABLE LINK", trouble)
    checks = [
        f"{spoken(name)}'s trials: ξ = {with_interval(vars(counted), 'xi', 2)}"
        for name, seen in state.listeners(cycle).items()
        if (counted := seen.running.get("energy")) and counted.xi is not None
    ]
    claim = "Embedded in the radar's symbols. That rests on the key, and is not a measured ξ."
    rate = f"Bob: {figure(cycle.bob.rate_bits if cycle.bob else None)} bits"
    detail = "\n".join([claim, GAP.join(more or [rate]), GAP.join(checks)]).strip()
    return Verdict(verdict, EMBEDDED_WORDS[verdict], detail)


def _held(cycle: Cycle, *more: str) -> Verdict:
    detail = "\n".join([f"No data is sent: {cycle.reason}", *more])
    return Verdict("holding", cycle.state.upper()[:20], detail)


def _of_message(state: State, cycle: Cycle, message: MessageFigures) -> Verdict:
    verdict = of_run(message.verdict, [each.verdict for each in state.cycles])
    if message.by_construction:
        arrived = f"{message.bytes_delivered:,} of {message.bytes:,} bytes"
        if verdict != "exposed" and cycle.state != TRANSMITTING and not message.delivered:
            return _held(cycle, arrived)
        trouble = None if message.delivered or _is_arriving(state, message) else "Nothing arrives."
        return _of_embedded(state, cycle, verdict, trouble, arrived, time_left(message))
    terms = state.terms(cycle)
    listeners = state.listeners(cycle)
    several = sum(map(state.is_protected, listeners)) > 1
    who = f"worst protected listener ({terms.warden})" if several else f"{terms.warden} Willie"
    xi = with_interval(vars(message), "xi", 3)
    whole = f"Whole message: ξ = {xi} for the {who}{_promise(terms)}"
    progress = GAP.join(
        [
            f"{message.bytes_delivered:,} of {message.bytes:,} bytes",
            f"{message.budget_spent:.0%} of the budget",
            time_left(message),
        ]
    )
    others = [
        f"{_role(state, name)}: ξ = {message.listeners[name].xi:.2f}"
        + ", sees it" * (message.listeners[name].xi_high < terms.limit)
        for name in listeners
        if name in message.listeners and (several or name != "willie")
    ]
    others += [
        f"{listening_as(warden, name)}: ξ = {pooled.xi:.2f}"
        + ", sees it" * (pooled.xi_high < terms.limit)
        for name, wardens in message.wardens.items()
        for warden, pooled in wardens.items()
        if name == "willie" and warden != terms.warden
    ]
    detail = "\n".join([whole, progress, GAP.join(others)]).strip()
    if verdict == "exposed":
        return Verdict("exposed", "EXPOSED", detail)
    if cycle.state != TRANSMITTING and cycle.cause != PROBING and not message.delivered:
        return _held(cycle, progress)
    if not (message.delivered or _is_arriving(state, message)):
        return Verdict("undecided", "NOTHING ARRIVES", detail)
    if message.verdict == "covert":
        return Verdict("covert", "COVERT", detail)
    return Verdict("undecided", "UNRESOLVED", f"{detail}\n{_doubts(cycle)}".strip())


def _doubts(cycle: Cycle) -> str:
    return " ".join(DOUBTS.get(doubt, "") for doubt in cycle.doubts)


def _is_arriving(state: State, message: MessageFigures) -> bool:
    """At a low rate one block takes many frames, so this looks back as far as it can."""
    oldest = state.cycles[0].message if len(state.cycles) == CYCLES_KEPT else None
    return message.bytes_delivered > (oldest.bytes_delivered if oldest else 0)


def _own_xi(cycle: Cycle, listener: str, terms: Terms) -> str:
    seen = cycle.listeners.get(listener, cycle)
    if reading := seen.meter.get(terms.warden):
        xi = f"ξ = {with_interval(vars(reading), 'xi', 3)}"
    elif cycle.data_elements is None and (trials := seen.wardens.get(terms.warden)):
        xi = f"ξ = {trials.pilots_xi:.3f} (predicted: no meter)"
    else:
        xi = "ξ is not measured"
    return f"{xi} for the {listening_as(terms.warden, listener)}{_promise(terms)}"


def _promise(terms: Terms) -> str:
    return f"; covert is ≥ {terms.limit:g}" if terms.limit >= 0 else ""


def _role(state: State, listener: str) -> str:
    return spoken(listener) if state.is_protected(listener) else f"witness {listener}"


def _so_far(state: State, cycle: Cycle) -> list[str]:
    """A line on Bob and the trials, and one on the other listeners if there are any."""
    warden, listeners = state.terms(cycle).warden, state.listeners(cycle)
    worst = state.worst_listener(warden)
    running = listeners[worst].running
    counted = running.get(warden, WardenFigures())
    line = [
        f"Bob: {figure(cycle.bob.rate_bits if cycle.bob else None)} bits",
        f"{counted.trials_h0 + counted.trials_h1:,} trials: ξ = "
        + with_interval(vars(counted), "xi", 3),
        *(f"{n} {spoken(worst)}: ξ = {figure(w.xi)}" for n, w in running.items() if n != warden),
    ]
    others = []
    for name, seen in listeners.items():
        if name != worst:
            reading, so_far = seen.meter.get(warden), seen.running.get(warden, WardenFigures())
            exposed = f", {so_far.cycles_exposed} exposed" * bool(so_far.cycles_exposed)
            xi = figure(reading.xi if reading else None)
            others.append(f"{_role(state, name)}: ξ = {xi}{exposed}")
    return [GAP.join(parts) for parts in (line, others) if parts]


def _link_trouble(state: State, cycle: Cycle) -> str | None:
    """The summary's own test, on the last few cycles."""
    if not cycle.bob:
        return "Bob did not receive this frame."
    bobs = [recent.bob for recent in state.recent(_LINK_CYCLES) if recent.bob]
    has_floor = state.setting("design.objective", "") == "mi"
    return dead_link(
        {
            "bob": {
                "rate_bits": fmean(bob.rate_bits for bob in bobs),
                "bits": sum(bob.bits for bob in bobs),
                "bit_errors": sum(bob.bit_errors for bob in bobs),
            },
            "promise": {
                "by_construction": state.embeds,
                "min_rate_bits": state.setting("design.min_rate_bits", 0.0) if has_floor else None,
                "subbands": state.setting("design.subbands", "")
                or state.setting("design.subbands", 1),
            },
            "radios": {"bob": {"snr_db": None, "spread_db": None}}
            | {name: vars(radio) for name, radio in cycle.radios.items()},
        }
    )
