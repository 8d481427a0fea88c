"""What the controller has learnt from the frames so far."""

from collections import deque
from typing import Any

import numpy as np

from controller.beamforming import BandListener
from controller.detection.wardens import WARDENS
from controller.estimation.array import ArrayModel
from controller.estimation.channel_tracker import ChannelTracker, ErrorSet
from controller.estimation.ellipsoids import minkowski_sum
from controller.estimation.movement import Movement
from controller.estimation.smoother import Smoother
from controller.estimation.subbands import at_nodes, centres
from controller.loop.exchange import FrameOutcome
from controller.loop.subband_choice import SubbandChoice
from controller.measurement.amplifiers import Amplifiers
from controller.measurement.edges import flank_forms, jitter_forms, late_path_excess, prefix_gain
from controller.records.cycle import Cycle, Tracking
from controller.sensing.radar import Radar
from controller.settings.model import Settings

# Enough past estimates to learn an error set anew at once, when the subbands change.
_KEPT = 32
Estimate = tuple[np.ndarray, np.ndarray]  # gains (his antennas, antennas, subcarriers) and noises


def uniform_in_ball(rng: np.random.Generator, count: int, size: int) -> np.ndarray:
    """(count, size): complex points uniform in the unit ball."""
    points = rng.standard_normal((count, size, 2)).view(complex)[..., 0]
    lengths = rng.random((count, 1)) ** (0.5 / size)
    return points * lengths / np.linalg.norm(points, axis=1, keepdims=True)


class ChannelState:
    def __init__(self, settings: Settings, array: ArrayModel) -> None:
        self._settings, self._array = settings, array
        self._rng = np.random.default_rng([settings.run.seed, 2])
        self._subband_choice = SubbandChoice() if settings.design.subbands == "auto" else None
        self.subbands: int = 1 if self._subband_choice else settings.design.subbands
        self.amplifiers = Amplifiers(array.antennas)  # unlike the channels, they outlast a mute
        self.radar: Radar | None = None  # with a dwell
        self.start: Any = None  # the solver's last answer
        self.forget()

    def forget(self) -> None:
        self.heard: FrameOutcome | None = None
        self.bob: Smoother | None = None
        self.trackers: dict[str, list[ChannelTracker]] = {}  # one for each of a listener's antennas
        self._past: deque[dict[str, Estimate]] = deque(maxlen=_KEPT)
        self._repeats: deque[int] = deque(maxlen=_KEPT)
        self._offered: dict[str, list[ErrorSet]] = {}
        self._movements: dict[str, Movement] = {}

    def learn(self, heard: FrameOutcome, cycle: Cycle) -> None:
        """Also notes in the cycle how each listener's error set fared."""
        self.heard, offered, self._offered = heard, self._offered, {}
        self._repeats.append(cycle.repeats or 1)
        estimates = {
            name: (got.gains, got.silence.noises)
            for name, got in heard.receptions.items()
            if name == "bob" or (name != "array" and not self._settings.embeds)
        }
        restarts = {name: self.restarts(name) for name in estimates if name in self.trackers}
        self._update(estimates)
        for name, before in restarts.items():
            shares = [
                error_set.share_covered(at_nodes(gains, self.subbands))
                for error_set, gains in zip(offered.get(name, ()), estimates[name][0], strict=False)
            ]
            covered, restarted = min(shares, default=None), self.restarts(name) > before
            cycle.at(name).tracking = Tracking(covered=covered, restarted=restarted)
        for name, repeats in heard.repeats.items():
            if len(repeats) > 1 and heard.frame:
                movement = self._movements.setdefault(name, Movement(self._array.antennas))
                movement.update(repeats, heard.frame.layout, cycle.pilot_power)
        if self._subband_choice:
            self._past.append(estimates)
            self._follow_the_channel(self._subband_choice, heard, cycle.pilot_power)

    @property
    def most_repeats(self) -> int:
        """Of a recent frame."""
        return max(self._repeats)

    def restarts(self, name: str) -> int:
        return sum(tracker.restarts for tracker in self.trackers[name])

    def about(self, name: str, settings: Settings) -> BandListener | None:
        """A listener as the design should take him, or None while evidence is lacking."""
        assert self.heard
        trackers = self.trackers[name]
        rows = [row for tracker in trackers if (row := self._error_set(tracker, settings))]
        if len(rows) < len(trackers):
            return None
        if settings.covertness.robust:
            noises, repeats = np.array([t.least_noise for t in trackers]), self.most_repeats
        else:
            noises, repeats = self.heard.receptions[name].silence.noises, self._repeats[-1]
        ellipsoids = None
        if sets := [ErrorSet(centre, shape) for centre, shape in rows if shape is not None]:
            self._offered[name] = sets
            ellipsoids = np.array([self._with_jitter(each) for each in sets]).swapaxes(0, 1)
        h = np.array([centre for centre, _ in rows]).swapaxes(0, 1)
        gain = settings.averaged(repeats) * prefix_gain(WARDENS[settings.covertness.warden].cover)
        return BandListener(h, noises / gain, ellipsoids, name)

    def extra_leaks(self, settings: Settings, power: float) -> np.ndarray:
        """(subbands, protected listeners, antennas, antennas): a data beam w adds wᴴQw to his k."""
        assert self.heard
        cover, repeats = (
            WARDENS[settings.covertness.warden].cover,
            settings.averaged(self.most_repeats),
        )
        every = []
        for name in settings.protected:
            heard = self.heard.receptions[name]
            known = heard.gains, heard.silence.noises / repeats, cover, power
            forms = flank_forms(*known) + late_path_excess(*known) * np.eye(self._array.antennas)
            if self._array.jitter_variance:
                forms += jitter_forms(heard.gains, heard.silence.noises / repeats, self._array)
            if name in self._movements:
                forms += repeats * self._movements[name].form()
            every.append(forms.reshape(self.subbands, -1, *forms.shape[1:]).mean(axis=1))
        return np.stack(every, axis=1)

    def _with_jitter(self, error_set: ErrorSet) -> np.ndarray:
        """Each chip's phase noise leaks as if its part of the channel were off by that much."""
        if not (variance := self._array.jitter_variance):
            return error_set.ellipsoid
        parts = error_set.centre[:, :, None] * self._array.on_chip
        return minkowski_sum(error_set.ellipsoid, variance * parts @ parts.conj().mT)

    def _update(self, estimates: dict[str, Estimate]) -> None:
        for name, (gains, noises) in estimates.items():
            rows = [at_nodes(row, self.subbands) for row in gains]
            if name == "bob" and self.bob:
                self.bob.update(rows[0])
            elif name == "bob":
                self.bob = Smoother(rows[0])
            elif name in self.trackers:
                for tracker, nodes, noise in zip(self.trackers[name], rows, noises, strict=True):
                    tracker.update(nodes, float(noise))
            else:
                coverage = self._settings.covertness.coverage
                self.trackers[name] = [
                    ChannelTracker(nodes, float(noise), coverage)
                    for nodes, noise in zip(rows, noises, strict=True)
                ]

    def _follow_the_channel(self, choice: SubbandChoice, heard: FrameOutcome, power: float) -> None:
        listeners = [
            (heard.receptions[name], self.trackers[name][0].usual_miss)
            for name in self._settings.protected
            if name in heard.receptions and name in self.trackers
        ]
        wanted = choice.follow(heard.receptions.get("bob"), power, listeners)
        if wanted != self.subbands:
            self.subbands, self.bob, self.trackers = wanted, None, {}
            for estimates in self._past:
                self._update(estimates)

    def _error_set(
        self, tracker: ChannelTracker, settings: Settings
    ) -> tuple[np.ndarray, np.ndarray | None] | None:
        """One antenna's ĥ in each subband, and any error ellipsoids."""
        covertness, smoother = settings.covertness, tracker.smoother
        learnt = ellipsoids = None
        if settings.uses_error_set and covertness.fixed_v is None:
            if not (learnt := tracker.error_set()):
                return None
            centre, ellipsoids = learnt.centre, learnt.ellipsoid
        else:
            centre = centres(smoother.prediction if covertness.robust else smoother.latest)
        if not (covertness.fixed_v or covertness.degrade_v):
            return centre, ellipsoids
        # The paper's v is stated for a channel of unit gain on each antenna.
        identities = np.eye(centre.shape[1])[None].repeat(len(centre), 0)
        unit_ball = np.mean(np.abs(centre) ** 2) * identities
        if settings.uses_error_set and covertness.fixed_v:
            ellipsoids = covertness.fixed_v * unit_ball
        if covertness.degrade_v:
            spoilt = covertness.degrade_v * unit_ball
            centre = centre + spoilt[0, 0, 0] ** 0.5 * uniform_in_ball(self._rng, *centre.shape)
            if learnt:
                ellipsoids = minkowski_sum(learnt.ellipsoid, spoilt)
        return centre, ellipsoids
