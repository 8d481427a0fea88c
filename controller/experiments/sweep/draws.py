"""Some draws at one point. A draw's channels depend on the seed and its number alone."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from threadpoolctl import ThreadpoolController

from controller.experiments.sweep.design_draws import design_draw, design_draws
from controller.experiments.sweep.message_draws import message_draw
from controller.experiments.sweep.metrics import Row, listener_columns
from controller.loop.session import Backend, Session
from controller.loop.steering import CannotSend, Steering
from controller.plugins.transfer import PackedPlugins
from controller.records.names import summary_key
from controller.records.storage.writer import default_folder
from controller.settings.loading import changed
from controller.settings.model import Settings


@dataclass(frozen=True)
class Task:
    level: str
    settings: Settings
    seed: int
    draws: range
    make_backend: Callable[[Settings], Backend]
    keep_in: Path | None  # where the loop's runs are kept, if they are
    plugins: PackedPlugins | None = None  # for a worker in another process
    publish: bool = True
    size: int = 0  # of a message, in bytes


def run_task(task: Task) -> list[Row]:
    rows = []
    # One thread, or the last digits would depend on the number of workers.
    with _thread_pools().limit(limits=1):
        if task.level == "design" and task.settings.design.method == "optimal":
            with suppress(Exception):  # each draw then fails or not by itself
                if task.plugins:
                    task.plugins.unpack()
                return design_draws(task.settings, task.seed, task.draws)
        for draw in task.draws:
            try:
                if task.plugins:
                    task.plugins.unpack()
                if task.level == "loop":
                    rows.append(_loop_draw(task, draw))
                elif task.level == "message":
                    rows.append(
                        message_draw(task.settings, task.size, task.seed + draw, task.make_backend)
                    )
                else:
                    rows.append(design_draw(task.settings, task.seed, draw))
            except CannotSend as error:
                rows.append({"status": "infeasible", "reason": str(error)})
            except Exception as error:  # whatever went wrong here, the other points go on
                rows.append({"status": "failed", "reason": str(error) or repr(error)})
    return rows


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _loop_draw(task: Task, draw: int) -> Row:
    # No commands, which would change a point midway. A bench can still be watched.
    changes = {"run.seed": task.seed + draw, "telemetry.control": ""}
    watched = task.publish and task.settings.radio.backend != "sim"
    settings = changed(task.settings, changes | ({} if watched else {"telemetry.publish": ""}))
    with ExitStack() as stack:
        if task.keep_in:
            folder = task.keep_in / f"draw{draw}-{default_folder().name}"
        else:
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="covertbeam-")))
        truly_exposed = 0  # to Willie himself, as the summary counts every protected listener
        key, limit = summary_key(settings.covertness.warden), 1 - settings.covertness.epsilon
        with Session(task.make_backend(settings), Steering(settings), folder) as session:
            for cycle in session:
                if cycle.truth and cycle.data_elements is not None:
                    truly_exposed += cycle.truth.get(f"{key}_xi", 1) < limit
    summary = session.summary.to_dict(session.ended)
    if not (sent := summary["cycles_transmitting"]):
        cause, held = max(summary["held"].items(), key=lambda item: item[1]["cycles"])
        return {
            "status": "infeasible" if cause == "infeasible" else "failed",
            "reason": held["reason"],
        }

    def seen(figures: dict[str, Any], truth: dict[str, Any] | None) -> Row:
        return {name: figures[name] for name in ("xi", "xi_meter", "cycles_exposed")} | {
            "xi_true": truth and truth.get(f"{key}_xi"),
            "exposed": truth and truth["cycles_exposed"] / sent,
        }

    bob, truth = summary["bob"], summary["truth"]
    each = {"willie": seen(summary[key], truth and truth | {"cycles_exposed": truly_exposed})}
    each |= {name: seen(one, one["truth"]) for name, one in summary["listeners"].items()}
    to_any = {
        "exposed": truth and truth["cycles_exposed"] / sent,
        "cycles_exposed": summary["cycles_exposed"],
    }
    least = {
        name: _least([each[listener][name] for listener in settings.protected])
        for name in ("xi", "xi_meter", "xi_true")
    }
    return {
        "status": "measured",
        "verdict": summary["verdict"],
        "rate_bits": bob["rate_bits"],
        "rate_bits_predicted": bob["rate_bits_predicted"],
        "rate_bits_true": truth and truth["bob_rate_bits"],
        "mi_bits": summary["radar"]["mi_bits"],
        "bit_error_rate": bob["bit_errors"] / bob["bits"] if bob["bits"] else None,
        "xi_predicted": summary[key]["xi_predicted"],
        "transmitting": sent / summary["cycles"],
        "coverage": summary["tracker"]["coverage"],
        **each["willie"] | to_any,
        **_sensing_columns(summary.get("sensing")),
        **listener_columns(each, least | to_any),
    }


def _least(values: list[Any]) -> float | None:
    """The worst is unknown while any one is."""
    return None if None in values else min(values, default=None)


def _sensing_columns(sensing: dict[str, Any] | None) -> Row:
    if not sensing:
        return {}
    targets = sensing["targets"].values()
    errors_deg = [target["angle_error_deg"] for target in targets]
    return {
        "detection": _least([target["detected"] for target in targets]),
        "angle_error_deg": None if None in errors_deg else max(errors_deg, default=None),
    } | {key: sensing[key] for key in ("detection_predicted", "angle_error_deg_predicted")}
