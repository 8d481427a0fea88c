import numpy as np
import pytest

from controller.estimation.channel_tracker import MISSES_NEEDED, ChannelTracker
from controller.estimation.ellipsoids import scores, swept
from tests.support import gaussian

H = np.array([1, 1j, -1, 0.5])


def snapshot(rng, h):
    """One subband of three nodes, at an arbitrary phase."""
    return np.tile(h * np.exp(2j * np.pi * rng.random()), (1, 3, 1))


def track(channels, coverage=0.99):
    rng = np.random.default_rng(0)
    tracker, covered = ChannelTracker(snapshot(rng, channels[0]), 1.0, coverage), []
    for h in channels[1:]:
        if offered := tracker.error_set():
            covered.append(offered.share_covered(snapshot(rng, h)))
        tracker.update(snapshot(rng, h), 1.0)
    return tracker, np.mean(covered)


@pytest.mark.long
@pytest.mark.parametrize(("coverage", "most"), [(0.8, 0.89), (0.99, 0.999)])
@pytest.mark.parametrize("kind", ["jitter", "drift", "heavy tails"])
def test_the_stated_coverage_is_reached_without_waste(kind, coverage, most):
    rng = np.random.default_rng(1)
    steps = 0.01 * gaussian(rng, 1500, 4)
    if kind == "heavy tails":
        steps *= np.where(rng.random((1500, 1)) < 0.05, 2.5, 1)
    _, reached = track(H + (steps.cumsum(axis=0) if kind == "drift" else steps), coverage)
    assert coverage - 0.01 <= reached <= most


def test_the_set_takes_the_shape_of_the_misses():
    rng = np.random.default_rng(2)
    wobble = np.array([1, 0, 1, 0]) / 2**0.5
    tracker, _ = track(H + 0.05 * gaussian(rng, 300, 1) * wobble + 0.005 * gaussian(rng, 300, 4))
    sizes, axes = np.linalg.eigh(tracker.error_set().ellipsoid[0])
    assert abs(np.vdot(axes[:, -1], wobble)) > 0.99
    assert sizes[-1] > 10 * sizes[0]


def test_a_sudden_change_starts_it_again_and_a_gain_step_does_not():
    noise = 0.01 * gaussian(np.random.default_rng(3), 40, 4)
    moved, _ = track(noise + np.vstack([[H] * 37, [H * [1, 1, 1, 1j]] * 3]))
    louder, _ = track(noise + np.vstack([[H] * 37, [1.2 * H] * 3]))
    assert (moved.restarts, moved.error_set()) == (1, None)
    assert moved.misses < MISSES_NEEDED
    assert louder.restarts == 0
    assert np.linalg.norm(louder.error_set().centre) >= 1.19 * np.linalg.norm(H)


def test_willies_noise_is_taken_below_its_truth():
    rng = np.random.default_rng(4)
    tracker, lows = ChannelTracker(snapshot(rng, H), 1.0, 0.99), []
    for _ in range(300):
        tracker.update(snapshot(rng, H + 0.01 * gaussian(rng, 4)), rng.gamma(768, 1 / 768))
        lows.append(tracker.least_noise)
    assert 0.85 < min(lows) <= max(lows) < 1


@pytest.mark.parametrize("spread", [0.01, 1.0, 30.0])
def test_a_swept_ellipsoid_holds_every_moved_copy(spread):
    rng = np.random.default_rng(5)
    root, points = gaussian(rng, 3, 3), spread * gaussian(rng, 1, 5, 3)
    outer = swept((root @ root.conj().T)[None], points)
    surface = gaussian(rng, 4000, 3)
    surface = surface / np.linalg.norm(surface, axis=1, keepdims=True) @ root.T
    assert 0.5 < scores(outer, (points[0, :, None] + surface).reshape(1, -1, 3)).max() <= 1 + 1e-9
