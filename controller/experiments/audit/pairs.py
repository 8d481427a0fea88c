"""One pair of runs, as its listeners hear it."""

import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from controller.detectors.battery import Eavesdropper
from controller.detectors.public import Public
from controller.loop.cycles import may_carry_a_message
from controller.loop.session import Backend
from controller.messages.framing import File
from controller.messages.modem.nonces import public_pilots
from controller.messages.sending import Delivery, KeyedSession
from controller.plugins.transfer import PackedPlugins
from controller.settings.loading import changed
from controller.settings.model import Settings
from radio.protocol import Bench, Capture, Testbed

SENDING, IDLE, CONTROL = "sending", "idle", "control"
# After the message's likely end a run goes on, so that a listener can also see it stop.
_SPARE_SHARE, _SPARE_FRAMES = 0.5, 4
MakeBackend = Callable[[Settings], Backend]


@dataclass(frozen=True)
class PairTask:
    settings: Settings  # with the run's length
    number: int
    size: int
    with_control: bool
    make_backend: MakeBackend
    plugins: PackedPlugins | None = None


class Tap:
    """A testbed whose listeners' captures also go to their eavesdroppers, untouched."""

    def __init__(self, inner: Testbed, settings: Settings) -> None:
        self._inner, self._settings = inner, settings
        self._bench: Bench | None = None
        self._heard: list[tuple[dict[str, Capture], float]] = []
        self._frames = 0
        self.listeners: dict[str, Eavesdropper] = {}
        self.transmit, self.pause = inner.transmit, inner.pause
        self.mute, self.close = inner.mute, inner.close
        self.silence_now = getattr(inner, "silence_now", None)

    def open(self) -> Bench:
        self._bench = self._inner.open()
        if not self.listeners:
            layout, seeds = (
                self._settings.layout(self._bench.antennas),
                {0, self._settings.run.seed},
            )
            public = Public(
                layout,
                public_pilots(layout),
                tuple(seeds),
                partial(may_carry_a_message, settings=self._settings),
                self._bench.real_time,
            )
            self.listeners = {
                name: Eavesdropper(public) for name in self._settings.listener_antennas
            }
        return self._bench

    def capture(self, count: int) -> dict[str, Capture]:
        assert self._bench
        # The simulator has no clock: each of its frames follows the last capture at once.
        air_s = (self._frames + len(self._heard)) * count / self._settings.radio.sample_rate_hz
        time_s = time.monotonic() if self._bench.real_time else air_s
        captures = self._inner.capture(count)
        self._heard.append(
            ({name: captures[name] for name in self.listeners if name in captures}, time_s)
        )
        return captures

    def pass_on(self, ended: bool) -> None:
        """On radios this waits for the run's end, since its work would delay the frames."""
        if not (ended or (self._bench and not self._bench.real_time)):
            return
        for captures, time_s in self._heard:
            for name in self.listeners.keys() & captures.keys():
                self.listeners[name].hear(captures[name].samples, self._frames, time_s)
            self._frames += 1
        self._heard.clear()


def run_pair(task: PairTask) -> dict[str, Any]:
    """Each run's statistics, by its kind and then by listener. All have the same seed."""
    if task.plugins:
        task.plugins.unpack()
    seed = (task.settings.run.seed + task.number) % 2**63
    settings, rng = changed(task.settings, {"run.seed": seed}), np.random.default_rng([seed, 3])
    kinds = [SENDING, IDLE, *[CONTROL] * task.with_control]
    pair: dict[str, Any] = {"pair": task.number}
    with threadpool_limits(1):
        for kind in rng.permutation(kinds).tolist():
            own = _leaking(settings) if kind == CONTROL else settings
            pair[kind], message = _run(own, task.size * (kind != IDLE), task.make_backend, rng)
            if kind == SENDING:
                pair["message"] = {k: message.get(k) for k in ("delivered", "elements", "verdict")}
    return pair


def frames_for(settings: Settings, size: int, make_backend: MakeBackend) -> int:
    """How long every run must be, from one send that is no part of the audit."""
    settings = changed(settings, {"run.cycles": 0})
    with TemporaryDirectory(prefix="covertbeam-") as folder:
        fresh = _fresh(settings, np.random.default_rng([settings.run.seed, 4]))
        file = File("message", fresh(size))
        with Delivery(file, None, settings, Path(folder), make_backend, fresh) as delivery:
            carried = [bool(cycle.data_elements) for cycle in delivery]
    if not any(carried):
        delivery.check_delivered()
    return len(carried) + round(_SPARE_SHARE * sum(carried)) + _SPARE_FRAMES


def _leaking(settings: Settings) -> Settings:
    """The control: a data beam that ignores the listeners."""
    # Copied and not checked, since a user may leave Willie out only with embedded data.
    unprotected = {"method": "unprotected", "max_power_dbfs": settings.design.power_dbfs}
    design = settings.design.model_copy(update=unprotected)
    return settings.model_copy(update={"design": design})


def _fresh(settings: Settings, rng: np.random.Generator) -> Callable[[int], bytes]:
    """In the simulator one seed gives one audit. No detector is given this generator."""
    return rng.bytes if settings.radio.backend == "sim" else secrets.token_bytes


def _run(
    settings: Settings, size: int, make_backend: MakeBackend, rng: np.random.Generator
) -> tuple[dict[str, Any], dict[str, Any]]:
    tap, fresh = Tap(make_backend(settings).testbed, settings), _fresh(settings, rng)
    with TemporaryDirectory(prefix="covertbeam-") as name:
        place = settings, Path(name), lambda settings: Backend(tap), fresh
        file = File("message", fresh(size))
        session = Delivery(file, None, *place, stays_on=True) if size else KeyedSession(*place)
        with session:
            for _ in session:
                tap.pass_on(ended=False)
    tap.pass_on(ended=True)
    message = session.summary.to_dict(session.ended).get("message", {})
    return {name: one.statistics() for name, one in tap.listeners.items()}, message
