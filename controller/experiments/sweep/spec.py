"""A sweep's specification, and the points that it spans. All of it is checked before any work."""

import hashlib
import json
import math
from collections.abc import Set
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from controller.beamforming.problem.demands import MAX_SAMPLES
from controller.errors import InputError, brief, nearest
from controller.experiments.sweep.design_draws import affects_the_design
from controller.experiments.sweep.metrics import metrics_of
from controller.files.text import read_toml
from controller.files.versions import check_version
from controller.messages.framing import MAX_FILE_BYTES
from controller.plugins.identity import digest_of
from controller.plugins.registry import BACKEND, DESIGN, PLUGINS, WARDEN, Plugin, runs_in_parallel
from controller.settings.loading import anchored, changed, flattened, load_settings, validated
from controller.settings.model import Settings
from radio.settings import Section

SWEEP_VERSION = 1
MAX_POINTS = 10_000
MAX_DRAWS_IN_ALL = 2_000_000
_SAMPLES = "covertness.samples"
_USUAL_BYTES = 10_000
_COLUMNS = ("draw", "draws", "status", "reason", "verdict", "infeasible", "failed")


class Plot(Section):
    y: list[str] = Field(min_length=1, max_length=8)
    x: str | None = None
    kind: Literal["line", "cdf"] = "line"
    where: dict[str, Any] = Field(default_factory=dict)
    from_first: bool = False  # plot each draw's change from the first value of x
    mark: float | None = None
    log_x: bool = False
    log_y: bool = False
    x_label: str | None = None
    y_label: str | None = None


class Spec(Section):
    format_version: int = SWEEP_VERSION
    title: str = ""
    level: Literal["design", "loop", "message"] = "design"
    config: str = "sim"
    draws: int = Field(100, ge=1)
    seed: int = Field(0, ge=0, lt=2**62)
    set: dict[str, Any] = Field(default_factory=dict)
    links: dict[str, list[str]] = Field(default_factory=dict)
    grid: dict[str, Any] = Field(default_factory=dict)
    plot: list[Plot] = Field(default_factory=list, max_length=12)


@dataclass(frozen=True)
class Point:
    labels: dict[str, Any]  # its value on each axis
    settings: Settings
    size: int = 0  # of a message, in bytes


@dataclass(frozen=True)
class Sweep:
    spec: Spec
    axes: dict[str, list[Any]]
    points: list[Point]

    @cached_property
    def metrics(self) -> tuple[str, ...]:
        return metrics_of(self.spec.level, (point.settings for point in self.points))

    @cached_property
    def uses_radios(self) -> bool:
        backends = {point.settings.radio.backend for point in self.points}
        return self.spec.level != "design" and not all(map(runs_in_parallel, backends))

    @cached_property
    def plugins_named(self) -> list[Plugin]:
        named = set()
        for settings in (point.settings for point in self.points):
            named |= {(DESIGN, settings.design.method), (WARDEN, settings.covertness.warden)}
            named |= {(BACKEND, settings.radio.backend)} if self.spec.level != "design" else set()
        return [PLUGINS[key] for key in sorted(named & PLUGINS.keys())]

    def fingerprint(self, spec: Spec | None = None, without_flaws: Set[str] = frozenset()) -> str:
        """Changes with the specification, and with the configuration and plug-ins that it names."""
        digest = hashlib.sha256(
            json.dumps(
                [(spec or self.spec).model_dump(exclude_defaults=True), list(self.axes)],
                sort_keys=True,
                default=str,
            ).encode()
        )
        left_out: Any = {"sim": {"flaws": set(without_flaws)}}
        for point in self.points:
            digest.update(
                point.settings.model_dump_json(exclude_defaults=True, exclude=left_out).encode()
            )
        digest.update(self._plugin_digests.encode())
        return digest.hexdigest()

    @cached_property
    def _plugin_digests(self) -> str:
        return "".join(map(digest_of, self.plugins_named))


def load_sweep(path: Path, draws: int | None = None) -> Sweep:
    values = read_toml(path)
    check_version(values.get("format_version", SWEEP_VERSION), SWEEP_VERSION, path)
    return sweep_from(values, path.parent, draws)


def sweep_from(values: dict[str, Any], folder: Path, draws: int | None = None) -> Sweep:
    """Relative paths count from `folder`."""
    spec = validated(Spec, values | ({} if draws is None else {"draws": draws}))
    grid, fixed = flattened(spec.grid), anchored(flattened(spec.set), folder)
    _check_size(grid, spec.draws)
    beside = folder / spec.config
    fixed_samples = _take_samples(fixed, spec.level)
    fixed_size = _take_size(fixed, spec.level) or _USUAL_BYTES
    base = load_settings(beside if beside.is_file() else spec.config, fixed)
    # Or the simulator's noise would follow the power, and a sweep of the power would show nothing.
    base = changed(base, {"sim.snr_power_dbfs": base.snr_power_dbfs})

    steps = {axis: [_step(axis, value, spec) for value in values] for axis, values in grid.items()}
    points = []
    for combination in product(*steps.values()):
        changes = {key: value for _, step in combination for key, value in step.items()}
        samples = _take_samples(changes, spec.level) or fixed_samples
        size = _take_size(changes, spec.level) or fixed_size
        settings = changed(base, anchored(changes, folder))
        if samples:
            covertness = settings.covertness.model_copy(update={"samples": samples})
            settings = settings.model_copy(update={"covertness": covertness})
        _check_point(changes, settings, spec.level)
        points.append(
            Point(dict(zip(grid, (label for label, _ in combination), strict=True)), settings, size)
        )
    sweep = Sweep(spec, {axis: [label for label, _ in steps[axis]] for axis in grid}, points)
    for plot in spec.plot:
        _check_plot(plot, sweep)
    for axis in {*sweep.metrics, *_COLUMNS} & set(grid):
        raise InputError(f"the axis {axis} has the name of a result's column; rename it")
    return sweep


def _take_samples(changes: dict[str, Any], level: str) -> int | None:
    """The settings limit n to what a frame can hold. A design alone has no frame."""
    if level != "design" or _SAMPLES not in changes:
        return None
    samples = changes.pop(_SAMPLES)
    if type(samples) not in (int, float) or not 1 <= samples <= MAX_SAMPLES or samples % 1:
        raise InputError(
            f"{_SAMPLES} = {brief(samples)} should be a whole number from 1 to {MAX_SAMPLES:,}"
        )
    return int(samples)


def _take_size(changes: dict[str, Any], level: str) -> int | None:
    """At the level of a message, `bytes` stands among the settings."""
    if level != "message" or "bytes" not in changes:
        return None
    if type(size := changes.pop("bytes")) is not int or not 1 <= size <= MAX_FILE_BYTES:
        raise InputError(
            f"bytes = {brief(size)} should be a whole number from 1 to {MAX_FILE_BYTES:,}"
        )
    return size


def _check_size(grid: dict[str, Any], draws: int) -> None:
    if not grid:
        raise InputError(
            'the grid is empty; under [grid], write e.g. "covertness.epsilon" = [0.05, 0.1]'
        )
    for axis, values in grid.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"the grid's {axis} is empty or no list; give it a list of values")
    points = math.prod(map(len, grid.values()))
    if points > MAX_POINTS or points * draws > MAX_DRAWS_IN_ALL:
        raise InputError(
            f"the grid has {min(points, 10**18):,} points of {draws:,} draws; the limits are "
            f"{MAX_POINTS:,} points, and {MAX_DRAWS_IN_ALL:,} draws in all"
        )


def _step(axis: str, value: Any, spec: Spec) -> tuple[Any, dict[str, Any]]:
    """A value's label, and the settings that it changes."""
    if not isinstance(value, dict):
        return value, dict.fromkeys(spec.links.get(axis, [axis]), value)
    changes = flattened(value)
    if not isinstance(name := changes.pop("name", None), str):
        raise InputError(f'each table in the grid\'s {axis} needs a name = "..."')
    return name, changes


def _check_point(changes: dict[str, Any], settings: Settings, level: str) -> None:
    for key in changes:
        if key == "run.seed":
            raise InputError(
                "run.seed cannot be an axis: each draw has its own, from the sweep's seed"
            )
        if level == "design" and not affects_the_design(key):
            raise InputError(f'{key} has no effect on the design alone; use level = "loop"')
    if level == "loop" and not settings.run.cycles:
        raise InputError("run.cycles = 0 would never end a draw; give it a number")


def _check_plot(plot: Plot, sweep: Sweep) -> None:
    where = flattened(plot.where)
    for axis in (*where, *filter(None, [plot.x])):
        if axis not in sweep.axes:
            raise InputError(
                f"a plot names {axis}, which is not in the grid{nearest(axis, sweep.axes)}"
            )
    for axis, value in where.items():
        if value not in sweep.axes[axis]:
            raise InputError(f"a plot asks for {axis} = {value}, which is not in the grid")
    for metric in plot.y:
        if metric not in sweep.metrics:
            raise InputError(
                f"a plot names {metric}, which is no result{nearest(metric, sweep.metrics)}"
            )
