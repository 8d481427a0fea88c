"""What else a reader of a summary should know, one sentence each."""

import re
from collections.abc import Iterator
from typing import Any

from controller.formatting import counted, figure
from controller.presentation.wording import DOUBTS, KNOWS, listeners_of, with_interval
from controller.records.cycle import IDLE, PROBING
from controller.records.names import spoken

_COSTLY_COMPRESSION = 0.4  # of a message's budget
_USUAL_HOLDS = ("learning", "finished", "waiting", IDLE, PROBING)
_NOTABLE_SHARE = 0.1  # of the cycles
_ACTIVITY = re.compile(r"(sounding|learning|timing|finding|waiting|probing|measuring) ")


class Caution(str):
    """A remark that the short summary shows too."""


def shown(remark: str) -> str:
    return f"Warning: {remark}" if isinstance(remark, Caution) else remark


def remarks(segment: dict[str, Any], per_decision: bool = True) -> list[str]:
    """Without `per_decision`, the run carried a message, and made a promise for all of it."""
    lines = [f"Data went out in {segment['cycles_transmitting']} of {segment['cycles']} cycles."]
    lines += [Caution(DOUBTS[doubt]) for doubt in segment["doubts"]]
    lines += _on_holds(segment)
    if sensing := segment.get("sensing"):
        lines += _on_sensing(sensing)
    if segment["promise"]["by_construction"]:
        return [*lines, *_on_embedded(segment), *_on_link(segment), *_on_room(segment)]
    if per_decision:
        lines += _on_willie(segment)
    return [*lines, *_on_listeners(segment), *_on_link(segment), *_on_room(segment)]


def message_remarks(summary: dict[str, Any]) -> list[str]:
    message, lines = summary["message"], list[str]()
    if not (message["wardens"] or message["by_construction"]):
        return [
            Caution(
                "The release that sent this moved its radar beam when the data began, which "
                "these figures do not count. Send it again before you quote them."
            )
        ]
    if not message["stop_hidden"]:
        lines.append(
            Caution(
                "The run ended with the message, which shows that there was one, and its size. "
                "--cycles N hides both."
            )
        )
    if message["budget_spent"] * message["compression_share"] > _COSTLY_COMPRESSION:
        lines.append(
            Caution(
                f"The amplifiers' compression, or the doubt about it, made "
                f"{message['compression_share']:.0%} of what was spent. To drive them less, lower "
                "design.power_dbfs, and raise radio.array.tx_gain_db by as much."
            )
        )
    return lines


def _on_holds(segment: dict[str, Any]) -> Iterator[str]:
    for cause, held in segment["held"].items():
        is_notable = (
            cause not in _USUAL_HOLDS and held["cycles"] > _NOTABLE_SHARE * segment["cycles"]
        )
        for place, (reason, count) in enumerate(held["reasons"].items()):
            link = "while the controller was" if _ACTIVITY.match(reason) else "because"
            text = f"No data was sent in {counted(count, 'cycle')}, {link} {reason}."
            yield (
                Caution(text)
                if is_notable and not place and segment["cycles_transmitting"]
                else text
            )


def _on_sensing(sensing: dict[str, Any]) -> Iterator[str]:
    yield (
        f"The radar detected something moving in {sensing['dwells_with_detections']} of "
        f"{counted(sensing['dwells'], 'dwell')}, and made {counted(sensing['tracks'], 'track')}."
    )
    if unusable := sensing["dwells_unusable"]:
        yield Caution(
            f"The array did not find its own frame, whole, in {counted(unusable, 'dwell')}."
        )
    elif not sensing["dwells_with_angles"]:
        yield Caution(
            "The radar gave no angles and kept no sensing floor; run covertbeam calibrate."
        )
    for track in sensing["last_tracks"][:3]:
        where = "" if track["angle_deg"] is None else f" at {track['angle_deg']:.1f}°"
        way = "away" if track["speed_mps"] > 0 else "nearer"
        speed_mps = abs(track["speed_mps"])
        yield f"Track {track['number']} was last{where}, moving {way} at {speed_mps:.2f} m/s."
    if (detection := sensing["detection_predicted"]) is not None:
        yield (
            f"For the worst target the designs predicted a chance of detection of {detection:.3f}, "
            f"and an angle's error of {sensing['angle_error_deg_predicted']:.2f}°."
        )
    for name, target in sensing["targets"].items():
        errors = figure(target["angle_error_deg"], 2, "°"), figure(target["aim_error_deg"], 2, "°")
        yield (
            f"By the simulator's truth, {name} was detected in {target['detected']:.0%} of the "
            f"designed dwells. Its angle was off by {errors[0]} rms, and the beam by {errors[1]}."
        )


def _on_embedded(segment: dict[str, Any]) -> Iterator[str]:
    if segment["willie"]["xi"] is not None:
        yield "The informed Willie is given the radar's symbols, to show what a lost key costs."


def _on_willie(segment: dict[str, Any]) -> Iterator[str]:
    promise, willie = segment["promise"], listeners_of(segment, protected=True)["willie"]
    if willie["xi"] is not None:
        yield (
            f"Willie decided on {willie['trials_h0']:,} slots without data, where his share of "
            f"false alarms was {with_interval(willie, 'p_fa', 3)}, and on {willie['trials_h1']:,} "
            f"with data, where his share of misses was {with_interval(willie, 'p_md', 3)}."
        )
        yield (
            "The promise is for one decision. A Willie who pooled all of these cycles would have a "
            f"predicted ξ of {willie['xi_pooled_predicted']:.3f}; `covertbeam send` hides from him "
            "too."
        )
    if segment["cycles_exposed"] is None:
        yield "This run was stored without the meter, so each frame's pilots stand in for it."
    for name, figures in listeners_of(segment, protected=True).items():
        if figures["verdict_meter"] == "undecided" and figures["cycles_in_doubt"]:
            count = counted(figures["cycles_in_doubt"], "cycle")
            yield (
                Caution(
                    f"At {spoken(name)}, {count} may have been exposed: too many for COVERT. Where "
                    "the meter's interval is wide, more waveform.payload_symbols narrow it."
                )
            )
    for name, key in segment["wardens"].items():
        if segment[key]["verdict"] == "exposed" and segment["verdict"] != "exposed":
            knows = f", {KNOWS[name]}," if name in KNOWS else ""
            yield Caution(
                f"The {name} Willie{knows} does see the data; covertness.warden={name} hides it."
            )
    if promise["samples"] < 16 and promise["data"] == "qam":
        yield Caution(
            "The meter and predictions take data as Gaussian; on so few samples QAM shows more."
        )


def _on_listeners(segment: dict[str, Any]) -> Iterator[str]:
    promise, tracker = segment["promise"], segment["tracker"]
    witnesses = listeners_of(segment, protected=False)
    for name, figures in (listeners_of(segment, protected=True) | witnesses).items():
        if figures["cycles_unmetered"]:
            count = counted(figures["cycles_unmetered"], "cycle")
            yield Caution(f"At {spoken(name)}, {count} that carried data could not be measured.")
    for name, witness in witnesses.items():
        if witness["verdict"] == "exposed":
            yield Caution(
                f"The witness {name} does see the data; listeners.{name}.protect=true hides it."
            )
        elif witness["cycles_exposed"]:
            yield Caution(
                f"The witness {name} saw data in {counted(witness['cycles_exposed'], 'cycle')}."
            )
    if (repeats := promise["repeats"] or segment["waveform"]["repeats"] or 1) > 1:
        yield f"Willie was allowed to average a frame's repeats, which were usually {repeats:g}."
        if "sensing" not in segment and segment["cycles_transmitting"]:
            yield Caution(
                "The verdict assumes that nothing moved while a frame was repeated. "
                "radar.dwell_frames measures that."
            )
    if tracker["coverage"] is not None:
        yield (
            f"The error set held Willie's channel {tracker['coverage']:.1%} of the time, and is "
            f"meant to for {tracker['coverage_target']:.1%}. His channel changed suddenly "
            f"{counted(tracker['restarts'], 'time')}."
        )
    elif not promise["error_set"] and promise["method"] != "unprotected":
        yield Caution("This design trusts its estimate of Willie's channel: it has no error set.")
    if truth := segment["truth"]:
        exposed = counted(truth["cycles_exposed"], "cycle")
        yield f"By the simulator's true channels, data was exposed in {exposed}."


def _on_link(segment: dict[str, Any]) -> Iterator[str]:
    bob, radar, promise = segment["bob"], segment["radar"], segment["promise"]
    if promise["subbands"] == "auto" and (chosen := segment["waveform"]["subbands"]):
        yield f"design.subbands = auto chose {chosen} for most cycles."
    if bob["rate_bits"] is not None:
        yield "Bob's rate is log2(1 + SINR): what his link could carry, and not what was delivered."
    if bob["bits"]:
        kind = "uncoded" if promise["by_construction"] else "uncoded QAM"
        yield f"Bob got {bob['bit_errors']:,} of {bob['bits']:,} {kind} bits wrong."
    if (mi_bits := radar["mi_bits_data_off"]) is not None:
        without = "With no data in it" if promise["by_construction"] else "With the data beam off"
        yield f"{without}, the designed radar beam gave an MI of {mi_bits:.2f} bits."
    if radar["may_be_leakage"]:
        yield (
            Caution(
                "The echo may be the array hearing itself, and then the MI and the angle mean "
                "nothing. Run covertbeam calibrate with no target in view."
            )
        )
    elif radar["mi_bits"] and not (radar["calibrated"] or segment["simulated"]):
        yield Caution("With no calibration, the array's own leakage and clutter count in the MI.")


def _on_room(segment: dict[str, Any]) -> Iterator[str]:
    radios = {spoken(name): radio for name, radio in segment["radios"].items()}
    if hit := [
        f"{r['hit_share']:.0%} at {n}" for n, r in radios.items() if (r["hit_share"] or 0) >= 0.005
    ]:
        yield f"Bursts of interference hit symbols, which were skipped: {', '.join(hit)}."
    if tones := [
        f"{r['tone_db']:.0f} dB at {n}" for n, r in radios.items() if r["tone_db"] is not None
    ]:
        yield f"Steady tones were taken out. Over the noise they had {', '.join(tones)}."
