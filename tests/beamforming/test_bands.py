import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller import solve
from controller.beamforming import (
    BandListener,
    Bands,
    Covertness,
    band_solving,
    design_from,
    solve_bands,
)
from controller.beamforming.certificate.joint_bound import outer
from controller.beamforming.designs import DESIGNS
from controller.beamforming.solvers import optimal
from controller.beamforming.solvers.newton import search as newton
from controller.beamforming.solvers.newton.dual_bound import dual_bound
from controller.beamforming.solving import certificate_of
from controller.errors import InputError, PluginError
from controller.estimation.channel_tracker import ChannelTracker
from controller.estimation.subbands import at_nodes, centres
from controller.waveform.layout import USED
from tests.support import ROOT, gaussian

SEEDS = st.integers(0, 10**6)


def cycles(seed, count, subbands=2, antennas=4, rows=(1,), warden="energy", **changes):
    """Bands with the tracker's own ellipsoids, on a channel that drifts and has multipath."""
    rng = np.random.default_rng(seed)
    taps = gaussian(rng, 1 + sum(rows), antennas, 3) / 3**0.5
    across = np.exp(-2j * np.pi * np.outer([0, 0.2, 0.45], np.linspace(-0.5, 0.5, USED)))
    fields = {"power": 100.0, "noise_radar": 1.0, "noise_bob": 1.0, "objective": "rate"}
    fields |= {"h_target": np.exp(1j * np.arange(antennas)), "min_mi_bits": 2, "min_rate_bits": 0.1}
    fields |= {"covertness": Covertness("exact", 0.1, 256, warden)} | changes
    trackers = []
    for cycle in range(count + 8):
        taps = taps + 0.002 * gaussian(rng, *taps.shape)
        bob, *heard = (at_nodes(each @ across, subbands) for each in taps)
        for tracker, nodes in zip(trackers, heard, strict=False):
            tracker.update(nodes, 1.0)
        trackers = trackers or [ChannelTracker(nodes, 1.0, 0.99) for nodes in heard]
        if cycle >= 8:
            sets = [tracker.error_set() for tracker in trackers]
            h, shapes = (
                np.stack([getattr(s, k) for s in sets], 1) for k in ("centre", "ellipsoid")
            )
            listeners = [
                BandListener(h[:, end - own : end], np.ones(own), shapes[:, end - own : end])
                for own, end in zip(rows, np.cumsum(rows), strict=True)
            ]
            yield Bands(**fields, h_bob=centres(bob), listeners=listeners)


def assert_certified(bands, result):
    """The certificate of a single problem agrees with each band's figures."""
    for band in range(len(bands.h_bob)):
        proof = certificate_of(bands.problem(band), result.w_radar[band], result.w_comm[band])
        assert proof.power_ok and proof.floor_ok
        assert proof.covert or bands.method == "unprotected"
        assert proof.rate_bits == pytest.approx(result.rate_bits[band])
        assert proof.mi_bits == pytest.approx(result.mi_bits[band])
        assert list(proof.listener_excess.values()) == pytest.approx(result.excesses[band])
        assert proof.worst_case_xi == pytest.approx(result.worst_case_xi[band])


@pytest.fixture
def no_fallback(monkeypatch):
    monkeypatch.setattr(band_solving, "solve", lambda _: pytest.fail("it fell back on `solve`"))


@pytest.fixture
def sdp_alone(monkeypatch):
    monkeypatch.setattr(optimal, "by_newton", lambda _: (None, np.inf))


@pytest.mark.parametrize("warden", ["energy", "informed"])
@pytest.mark.parametrize("objective", ["rate", "mi"])
def test_it_follows_the_sdp_on_the_trackers_ellipsoids(no_fallback, sdp_alone, objective, warden):
    start = None
    for bands in cycles(1, 3, 4, objective=objective, warden=warden):
        result = solve_bands(bands, start)
        start = result.start
        assert_certified(bands, result)
        for band in range(4):
            best = getattr(solve(bands.problem(band)), f"{objective}_bits")
            assert getattr(result, f"{objective}_bits")[band] >= best - 0.05
            assert result.bound_bits[band] >= best


@pytest.mark.parametrize(("subbands", "antennas"), [(48, 4), (1, 16)])
def test_the_last_answer_saves_most_of_the_steps(monkeypatch, no_fallback, subbands, antennas):
    steps, step_from = [], newton.step_from

    def counted(point, *rest):
        steps[-1] += len(point.beams)
        return step_from(point, *rest)

    monkeypatch.setattr(newton, "step_from", counted)
    start, rng = None, np.random.default_rng(0)
    for bands in cycles(2, 5, subbands, antennas):
        steps.append(0)
        (willie,) = bands.listeners
        turned = willie._replace(h=willie.h * np.exp(6j * rng.random((subbands, 1, 1))))
        result = solve_bands(replace(bands, listeners=[turned]), start)
        start = result.start
        assert set(result.status) == {"optimal"}
    assert np.median(steps[1:]) < steps[0] / 2
    assert_certified(bands, result)


def test_willie_and_a_listener_with_two_antennas(no_fallback):
    results = {}
    for warden in ("energy", "informed"):
        start = None
        for bands in cycles(3, 4, 2, 6, (1, 2), warden):
            results[warden] = result = solve_bands(bands, start)
            start = result.start
            assert_certified(bands, result)
        # A design that leaves neither listener at the limit would waste rate.
        assert result.worst_case_excess == pytest.approx(bands.covertness.allowed_excess, rel=0.01)
        assert result.binding.tolist() == result.excesses.argmax(axis=1).tolist()
    assert result.rate_bits[0] >= solve(bands.problem(0)).rate_bits - 0.05
    # With cover the optimum is only a local one, but the cover must be of use.
    assert (results["energy"].rate_bits > result.bound_bits + 0.2).all()


def test_a_start_from_other_channels_or_settings_does_no_harm(no_fallback):
    bands = next(cycles(4, 1))
    fresh = solve_bands(bands)
    for other in [cycles(5, 1), cycles(4, 1, 3), cycles(4, 1, objective="mi", antennas=5)]:
        result = solve_bands(bands, solve_bands(next(other)).start)
        assert result.rate_bits == pytest.approx(fresh.rate_bits, abs=0.04)


def test_bands_taken_a_few_at_a_time_give_the_same(monkeypatch):
    bands = next(cycles(4, 1, 3))
    whole = solve_bands(bands)
    monkeypatch.setattr(newton, "_MAX_ENTRIES", 800)
    assert solve_bands(bands).w_comm == pytest.approx(whole.w_comm)


def test_the_sdp_takes_over_where_newtons_method_fails(monkeypatch):
    bands = next(cycles(4, 1))
    expected = solve_bands(bands).rate_bits
    monkeypatch.setattr(newton, "step_from", lambda *_: np.linalg.inv(np.zeros((2, 2))))
    result = solve_bands(bands)
    assert_certified(bands, result)
    assert result.rate_bits == pytest.approx(expected, abs=0.04)


def test_beams_that_leak_never_leave(monkeypatch):
    search = newton.search

    def careless(stack, *rest):
        point, settled = search(stack, *rest)
        point.beams[:, 1] += 0.01 * stack.listeners[0].h[:, 0]
        return point, settled

    monkeypatch.setattr(newton, "search", careless)
    bands = next(cycles(4, 1))
    assert_certified(bands, solve_bands(bands))


@given(SEEDS, st.sampled_from(["rate", "mi"]), st.sampled_from([0.01, 0.3, 3]))
def test_any_multipliers_give_a_true_bound(seed, objective, spoil):
    rng = np.random.default_rng(seed)
    bands = next(cycles(seed % 3, 1, 4, objective=objective))
    result = solve_bands(bands)
    stack, point = bands.stack(), result.start.point
    duals = tuple(
        z + outer(spoil * np.sqrt(z.diagonal(0, 1, 2)) * gaussian(rng, 4, 5)) for z in point.duals
    )
    prices = point.prices * np.exp(spoil * rng.standard_normal((4, 2)))
    bound_sinr = dual_bound(stack, point._replace(prices=prices, duals=duals))
    bits = np.log2(1 + bound_sinr) / (1 if objective == "rate" else 2)
    assert (bits >= getattr(result, f"{objective}_bits")).all()


@pytest.mark.parametrize(
    "changes",
    [{"method": "zf"}, {"method": "unprotected"}, {"covertness": Covertness("perfect")}, {}],
)
def test_every_method_gives_what_it_gives_band_by_band(changes):
    bands = next(cycles(6, 1, 2, 6, (1, 2), "informed", **changes))
    bands = replace(bands, listeners=[each._replace(ellipsoids=None) for each in bands.listeners])
    result = solve_bands(bands)
    assert_certified(bands, result)
    singly = [solve(bands.problem(band)).rate_bits for band in range(2)]
    assert result.rate_bits == pytest.approx(singly, abs=1e-9 if changes else 0.04)


@pytest.mark.parametrize("fade", [1e-3, 0])
def test_one_band_can_be_infeasible(fade):
    bands = next(cycles(7, 1, objective="mi"))
    result = solve_bands(replace(bands, h_bob=bands.h_bob * [[1], [fade]]))
    assert (result.feasible.tolist(), result.status[1]) == ([True, False], "infeasible")
    assert "min_rate_bits" in result.reasons[1]
    assert not result.w_comm[1].any()
    assert np.isnan([result.rate_bits[1], result.worst_case_xi[1]]).all()


@pytest.mark.parametrize("objective", ["rate", "mi"])
def test_a_floor_out_of_reach_needs_no_sdp_and_the_loop_recovers(no_fallback, objective):
    bands = next(cycles(7, 1, objective=objective))
    too_high = replace(bands, **{bands.problem(0).floor_key: 8})
    result = solve_bands(too_high)
    assert result.status == ["infeasible"] * 2
    named = float(result.reasons[0].split()[-2])
    assert named == pytest.approx(solve(too_high.problem(0)).highest_floor_bits, abs=0.04)
    faded = solve_bands(replace(bands, noise_bob=1e6, noise_radar=1e6))
    assert not faded.feasible.any()
    assert solve_bands(bands, faded.start).status == ["optimal"] * 2


def test_a_floor_that_only_the_relaxation_reaches_fails_at_once_and_names_one_that_works(
    no_fallback,
):
    """Against two antennas the SDP would take seconds for each band, and prove nothing."""
    bands = next(cycles(3, 1, 1, 4, (2,), objective="mi"))
    best = solve_bands(replace(bands, objective="rate", min_mi_bits=0))
    between = replace(bands, min_rate_bits=(best.rate_bits[0] + best.bound_bits[0]) / 2)
    result = solve_bands(between)
    assert result.status == ["failed"]
    floor_bits = float(re.search(r"found for a floor of ([\d.]+)", result.reasons[0])[1])
    assert solve_bands(replace(bands, min_rate_bits=0.9 * floor_bits)).feasible.all()


def test_the_manuals_example(capsys):
    text = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    exec(re.search(r"### Many bands.*?```python\n(.*?)```", text, re.DOTALL)[1], {})
    feasible, _, xi = capsys.readouterr().out.split()
    assert (feasible, float(xi) >= 0.9) == ("True", True)


def test_bad_estimates_and_bad_plugins_raise(monkeypatch):
    bands = next(cycles(7, 1))
    (willie,) = bands.listeners
    for changes, words in [
        ({"h_bob": bands.h_bob * np.nan}, "NaN"),
        ({"noise_bob": 0.0}, "noise_bob"),
        ({"power": -1.0}, "power"),
        ({"listeners": [willie._replace(noise=-1.0)]}, "noise_willie"),
        ({"listeners": [willie._replace(ellipsoids=-willie.ellipsoids)]}, "positive definite"),
        ({"listeners": [willie._replace(ellipsoids=0 * willie.ellipsoids)]}, "positive definite"),
        ({"listeners": [willie._replace(h=willie.h[:1])]}, "a listener needs h"),
    ]:
        with pytest.raises(InputError, match=words):
            solve_bands(replace(bands, **changes))
    monkeypatch.setitem(DESIGNS, "mine", design_from(lambda problem: 1 / 0, "mine"))
    with pytest.raises(PluginError, match="mine"):
        solve_bands(replace(bands, method="mine"))
