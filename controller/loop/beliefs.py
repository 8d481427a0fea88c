"""What the controller has learnt from the frames so far."""

import numpy as np

from controller.estimation.ellipsoids import minkowski_sum
from controller.estimation.smoother import Smoother
from controller.estimation.subbands import at_nodes, centres
from controller.estimation.tracker import ErrorSet, Tracker
from controller.loop.exchange import Heard
from controller.records.cycle import Tracking
from controller.settings.model import Settings


def uniform_in_ball(rng: np.random.Generator, count: int, size: int) -> np.ndarray:
    """(count, size): complex points uniform in the unit ball."""
    points = rng.standard_normal((count, size, 2)).view(complex)[..., 0]
    lengths = rng.random((count, 1)) ** (0.5 / size)
    return points * lengths / np.linalg.norm(points, axis=1, keepdims=True)


class Beliefs:
    def __init__(self, settings: Settings) -> None:
        self._subbands, self._coverage = settings.design.subbands, settings.covertness.coverage
        self._rng = np.random.default_rng([settings.run.seed, 2])
        self.forget()

    def forget(self) -> None:
        self.heard: Heard | None = None
        self.bob: Smoother | None = None
        self.willie: Tracker | None = None
        self._offered: ErrorSet | None = None

    def learn(self, heard: Heard) -> Tracking | None:
        self.heard, offered, self._offered = heard, self._offered, None
        if bob := heard.receptions.get("bob"):
            nodes = at_nodes(bob.gains[0], self._subbands)
            if self.bob:
                self.bob.update(nodes)
            else:
                self.bob = Smoother(nodes)
        if not (willie := heard.receptions.get("willie")):
            return None
        nodes = at_nodes(willie.gains[0], self._subbands)
        if not self.willie:
            self.willie = Tracker(nodes, willie.noise, self._coverage)
            return None
        restarts = self.willie.restarts
        self.willie.update(nodes, willie.noise)
        covered = offered.share_covered(nodes) if offered else None
        return Tracking(covered=covered, restarted=self.willie.restarts > restarts)

    def about_willie(self, settings: Settings) -> tuple[np.ndarray, np.ndarray | None] | None:
        """ĥ for each subband and any error ellipsoids, or None while evidence is lacking."""
        assert self.willie
        covertness, smoother = settings.covertness, self.willie.smoother
        learnt = ellipsoids = None
        if settings.uses_error_set and covertness.fixed_v is None:
            if not (learnt := self.willie.error_set()):
                return None
            centre, ellipsoids = learnt.centre, learnt.ellipsoid
        else:
            centre = centres(smoother.prediction if covertness.robust else smoother.latest)
        # The paper's v is stated for a channel of unit gain on each antenna.
        unit_ball = np.mean(np.abs(centre) ** 2) * np.eye(centre.shape[1])[None].repeat(
            len(centre), 0
        )
        if settings.uses_error_set and covertness.fixed_v:
            ellipsoids = covertness.fixed_v * unit_ball
        if covertness.degrade_v:
            spoilt = covertness.degrade_v * unit_ball
            centre = centre + spoilt[0, 0, 0] ** 0.5 * uniform_in_ball(self._rng, *centre.shape)
            if learnt:
                ellipsoids = minkowski_sum(learnt.ellipsoid, spoilt)
        self._offered = None if ellipsoids is None else ErrorSet(centre, ellipsoids)
        return centre, ellipsoids
