"""Settings from a file, from `--set` and from commands, all through one check."""

import logging
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

import tomli_w
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from controller.errors import InputError, brief, nearest
from controller.files.text import read_toml
from controller.files.versions import check_version, whole_version
from controller.settings.bundled import find_config
from controller.settings.model import SETTINGS_VERSION, STORED, Settings

Model = TypeVar("Model", bound=BaseModel)
_MAX_DEPTH = 8
_PATH_KEYS = ("sim.trace", "radar.calibration", "telemetry.keys")


def load_settings(
    config: str | Path, changes: Mapping[str, Any] | None = None, stored: bool = False
) -> Settings:
    """A path or a bundled name. A relative path in a file counts from that file's folder.

    A `stored` run's settings may name plug-ins that are not loaded.
    """
    path = find_config(str(config))
    values = read_toml(path)
    if not values:
        logging.warning("%s sets nothing, so the defaults hold, and those are the simulator", path)
    check_version(values.pop("format_version", SETTINGS_VERSION), SETTINGS_VERSION, path)
    for key in _PATH_KEYS:
        table, name = key.split(".")
        if isinstance(values.get(table), dict) and name in values[table]:
            values[table][name] = _absolute(values[table][name], path.parent)
    return validated(Settings, _assigned(values, anchored(changes or {}, Path.cwd())), stored)


def changed(settings: Settings, changes: Mapping[str, Any], stored: bool = False) -> Settings:
    if not changes:
        return settings
    return validated(Settings, _assigned(settings.model_dump(), changes), stored)


def anchored(changes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The same changes, with relative paths counted from `folder`."""
    return {k: _absolute(v, folder) if k in _PATH_KEYS else v for k, v in changes.items()}


def parse_assignments(assignments: Iterable[str] | None) -> dict[str, Any]:
    """KEY=VALUE, where the value is TOML or else a bare string."""
    changes = {}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(
                f"{brief(assignment)} is not KEY=VALUE, such as covertness.epsilon=0.05"
            )
        try:
            changes[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            changes[key] = text
    return changes


def to_toml(settings: Settings, only_changes: bool = False) -> str:
    """With `only_changes`, defaults are left out of every table but [radio]."""
    values = settings.model_dump(exclude_none=True, exclude_defaults=only_changes)
    if not settings.listeners:
        values.pop("listeners", None)
    if not settings.sim.targets:
        values.get("sim", {}).pop("targets", None)
    values["radio"] = settings.radio.model_dump(exclude_none=True, exclude={"hold_on_overflow"})
    return tomli_w.dumps({"format_version": SETTINGS_VERSION} | values)


def flattened(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """By dotted names. Empty tables vanish, but for a listener's or a target's."""
    if prefix.count(".") > _MAX_DEPTH:
        raise InputError(f"unknown setting {prefix[:60]}…: it nests too deeply")
    flat: dict[str, Any] = {}
    for key, value in values.items():
        is_named = re.fullmatch(r"(listeners|sim\.targets)\.[^.]*", f"{prefix}{key}")
        nested = isinstance(value, Mapping) and bool(value or not is_named)
        flat |= flattened(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return flat


def fields_of(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from fields_of(type(field.default), f"{prefix}{name}.")
        elif get_origin(field.annotation) is dict and _is_model(
            each := get_args(field.annotation)[1]
        ):
            yield from fields_of(each, f"{prefix}{name}.NAME.")
        else:
            yield prefix + name, field


def validated(model: type[Model], values: Mapping[str, Any], stored: bool = False) -> Model:
    if "format_version" in values:
        values = {**values, "format_version": whole_version(values["format_version"])}
    try:
        return model.model_validate(values, context=STORED if stored else None)
    except ValidationError as error:
        raise InputError(_explain(error.errors()[0], model)) from None


def _is_model(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _explain(fault: Any, model: type[BaseModel]) -> str:
    key = ".".join(map(str, fault["loc"]))[:200]
    if fault["type"] == "extra_forbidden":
        if isinstance(fault["input"], dict):
            key = next(iter(flattened(fault["input"], f"{key}.")), key)
        known = dict(fields_of(model))
        # The right name under the wrong table is the likeliest slip.
        twins = [name for name in known if name.rpartition(".")[2] == key.rpartition(".")[2]]
        hint = nearest(key, twins or known, cutoff=0)
        return f"unknown setting {key}{hint}"
    if fault["type"] == "missing":
        return f"{key} is missing"
    if fault["type"] == "model_type":
        return f"{key} must be a table of settings, not {brief(fault['input'])}"
    message = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return f"{key} = {brief(fault['input'])} {message}" if key else message


def _assigned(values: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    for key, value in flattened(changes).items():
        *tables, name = key.split(".")
        if len(tables) > _MAX_DEPTH:
            raise InputError(f"unknown setting {brief(key)}: it nests too deeply")
        branch = values
        for table in tables:
            if not isinstance(branch.get(table), dict):
                # `flaws = false`, and then one flaw switched back on.
                shorthand = table == "flaws" and table in branch
                branch[table] = {"all": branch[table]} if shorthand else {}
            branch = branch[table]
        if name == "all":
            branch.clear()
        if not (isinstance(value, Mapping) and name in branch):
            branch[name] = value
    return values


def _absolute(value: Any, folder: Path) -> Any:
    if not isinstance(value, str) or "\0" in value:
        return value
    return str((folder / Path(value).expanduser()).absolute()) if value else None
