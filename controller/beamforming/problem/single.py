"""A design problem as the user states it, checked once on the way in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np

from controller.beamforming.designs import (
    DESIGNS,
    refusal_of_floors,
    refusal_of_listeners,
    refusal_of_warden,
)
from controller.beamforming.problem.demands import MAX_SNR_DB, Covertness, Demands
from controller.beamforming.problem.fields import build, choice, complex_array, number, positive
from controller.beamforming.problem.listeners import (
    WILLIE,
    CsiError,
    Listener,
    channel_rows,
    checked_listeners,
    noises,
)
from controller.beamforming.problem.sensing import Sensing
from controller.beamforming.scaled import Scaled
from controller.errors import InputError, brief

MAX_ANTENNAS = 256
MAX_ELLIPSOID_ANTENNAS = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(Demands):
    """Beams w_radar and w_comm are wanted for receivers that get y = hᴴx + z.

    Each channel has one entry per antenna. The power and the noises are linear, in any one unit.
    A Willie with several antennas has a row of `h_willie` for each, and may have a noise for each.
    `covertness`, `csi_error`, `sensing` and each of the `listeners` may be given as mappings.
    The method `embedded` needs nothing of Willie.
    """

    h_willie: np.ndarray = None  # type: ignore[assignment]
    noise_willie: float = None  # type: ignore[assignment]
    csi_error: CsiError | None = None
    name: str | None = None
    listeners: Sequence[Listener] = ()
    _scaled: Scaled = field(init=False, repr=False)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """A problem from its JSON form, in which a complex number is [re, im]."""
        return build(cls, values)

    def __post_init__(self) -> None:
        store = partial(object.__setattr__, self)
        for key in ("h_target", "h_bob"):
            store(key, complex_array(getattr(self, key), key, 1))
        embeds = DESIGNS[choice(self.method, "method", DESIGNS)].embeds
        for key, absent in (("h_willie", 0 * self.h_bob), ("noise_willie", 1.0)):
            if getattr(self, key) is None and not embeds:
                raise InputError(f"{key} is missing")
            if getattr(self, key) is None:
                store(key, absent)
        store("h_willie", channel_rows(self.h_willie, "h_willie", len(self.h_target)))
        for key in ("power", "noise_radar", "noise_bob"):
            store(key, positive(getattr(self, key), key))
        rows = len(np.atleast_2d(self.h_willie))
        store("noise_willie", noises(self.noise_willie, "noise_willie", rows))
        for key in ("min_mi_bits", "min_rate_bits"):
            if getattr(self, key) is not None:
                store(key, number(getattr(self, key), key, 0))
        store("alpha", complex_array(self.alpha, "alpha", 0).item())
        store("covertness", build(Covertness, self.covertness, "covertness"))
        if self.csi_error is not None:
            store("csi_error", build(CsiError, self.csi_error, "csi_error"))
        if self.sensing is not None:
            store("sensing", build(Sensing, self.sensing, "sensing"))
            if refusal := refusal_of_floors(self.method):
                raise InputError(refusal)
        if refusal := refusal_of_warden(self.method, self.covertness.warden):
            raise InputError(refusal)
        choice(self.objective, "objective", ("rate", "mi"))
        if not isinstance(self.name, str | None):
            raise InputError(f"name must be text, not {brief(self.name)}")
        self._check_sizes()
        store("listeners", checked_listeners(self.listeners, len(self.h_target)))
        if (self.listeners or rows > 1) and (refusal := refusal_of_listeners(self.method)):
            raise InputError(refusal)
        self._check_error_set()
        with np.errstate(over="ignore", invalid="ignore"):
            store("_scaled", self._scale())

    @property
    def listener_names(self) -> list[str]:
        return [WILLIE, *(str(listener.name) for listener in self.listeners)]

    def _check_sizes(self) -> None:
        antennas = len(self.h_target)
        if not 1 <= antennas <= MAX_ANTENNAS:
            raise InputError(f"h_target has {antennas} antennas; the range is 1 to {MAX_ANTENNAS}")
        for key in ("h_bob", "h_willie"):
            if (length := getattr(self, key).shape[-1]) != antennas:
                raise InputError(f"{key} has {length} entries, but h_target has {antennas}")
        if self.floor_bits is None:
            raise InputError(f"{self.floor_key} is missing: objective {self.objective} needs it")

    def _check_error_set(self) -> None:
        errors = [self.csi_error, *(listener.csi_error for listener in self.listeners)]
        if not any(error and error.v for error in errors):
            return
        if self.covertness.criterion == "perfect":
            raise InputError(
                "csi_error cannot go with the perfect criterion, as no beam nulls a whole error "
                "set; use exact, kl01 or kl10"
            )
        if not DESIGNS[self.method].takes_error_set:
            raise InputError(f"csi_error cannot go with method {self.method}; use optimal or sdr")

    def _scale(self) -> Scaled:
        rows = np.atleast_2d(self.h_willie)
        noise = np.full(len(rows), self.noise_willie)
        to_willie = (self.power / float(noise[0])) ** 0.5
        root = self.csi_error._roots(*rows.shape)[0] if self.csi_error else 0.0
        everyone = []
        if self.listeners or len(rows) > 1:
            everyone = [Listener(rows, noise, self.csi_error), *self.listeners]
        scaled = Scaled(
            **self._terms(self.h_target, self.h_bob),
            willie=rows[0] * to_willie,
            error_root=root * to_willie,
            listeners=tuple(listener._scaled(self.power) for listener in everyone),
        )
        checked: dict[str, Any] = {"h_target": scaled.target, "h_bob": scaled.bob}
        checked |= {"h_willie": scaled.willie, "csi_error": scaled.error_root}
        checked["sensing"] = 0.0 if scaled.floors is None else np.abs(scaled.floors).max()
        for index, (h, roots) in enumerate(scaled.listeners):
            prefix = f"listeners[{index - 1}]." if index else ""
            checked[f"{prefix}h" if index else "h_willie"] = h
            checked[f"{prefix}csi_error"] = 0.0 if roots is None else np.abs(roots).max()
        for key, gains in checked.items():
            if not np.vdot(gains, gains).real <= 10 ** (MAX_SNR_DB / 10):
                raise InputError(
                    f"{key} with this power and noise gives an SNR above {MAX_SNR_DB} dB; "
                    "check that power and noise share one linear unit"
                )
        spanned = len(scaled.listening_rows) + 2
        if len(self.h_bob) > max(MAX_ELLIPSOID_ANTENNAS, spanned) and scaled.reduced()[0] is None:
            raise InputError(
                f"csi_error.C: a general ellipsoid is limited to {MAX_ELLIPSOID_ANTENNAS} antennas;"
                f" a ball, or C = a·I + b·ĥĥᴴ, goes up to {MAX_ANTENNAS}"
            )
        return scaled
