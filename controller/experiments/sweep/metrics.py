"""The figures that a draw gives, by the names of their columns."""

from collections.abc import Iterable
from typing import Any

from controller.settings.model import Settings

Row = dict[str, Any]

METRICS = {
    "design": (
        *("rate_bits", "mi_bits", "xi", "worst_case_xi", "p_fa", "p_md"),
        *("kl01", "kl10", "over_bound", "at_bound", "covert_bits"),
    ),
    "loop": (
        *("rate_bits", "rate_bits_predicted", "rate_bits_true", "mi_bits", "bit_error_rate"),
        *("xi", "xi_predicted", "xi_true", "transmitting", "exposed", "coverage"),
        *("xi_meter", "cycles_exposed"),
    ),
    "message": (
        *("delivered", "bits_per_element", "hidden_bits_per_element"),
        *("cycles", "xi_meter", "xi_true"),
    ),
}
_OF_EACH_LISTENER = {
    "design": ("xi", "exposed"),
    "loop": ("xi", "xi_meter", "xi_true", "exposed", "cycles_exposed"),
    "message": (),
}
# Only where some point has a dwell. What is measured is of the simulator's worst target.
_OF_SENSING = ("detection", "detection_predicted", "angle_error_deg", "angle_error_deg_predicted")
PROTECTED = "protected"  # the worst of those from whom the data is hidden


def metrics_of(level: str, points: Iterable[Settings]) -> tuple[str, ...]:
    """Listeners have columns only where some point has one beside Willie."""
    points = list(points)
    senses = level == "loop" and any(settings.radar.dwell_frames for settings in points)
    names = dict.fromkeys(name for settings in points for name in settings.listener_antennas)
    groups = [PROTECTED, *map(listener_group, names)] if len(names) > 1 else []
    own = *METRICS[level], *_OF_SENSING * senses
    return *own, *(f"{g}.{m}" for g in groups for m in _OF_EACH_LISTENER[level])


def listener_group(name: str) -> str:
    return f"listeners.{name}"


def listener_columns(each: dict[str, Row], worst: Row) -> Row:
    groups = {PROTECTED: worst} | {listener_group(name): row for name, row in each.items()}
    return {f"{group}.{key}": value for group, row in groups.items() for key, value in row.items()}
