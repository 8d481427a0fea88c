"""Data embedded in the radar's own symbols."""

import json
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, ndtri
from scipy.stats import kstest

import covertbeam
from controller import InputError
from controller.assembly.backends import make_backend
from controller.assembly.emulation import Emulation
from controller.measurement.trials import count_errors
from controller.messages.framing import File
from controller.messages.keys import Key
from controller.messages.modem.encoder import encode_frame
from controller.messages.modem.formats import choose_format
from controller.messages.modem.mappings import EMBEDDED
from controller.messages.sending import Delivery
from controller.presentation import wording
from controller.records.statistics.warden import WardenStatistics
from controller.settings.loading import load_settings, to_toml
from controller.waveform import embedding
from controller.waveform.layout import layout_for
from radio.protocol import Capture
from tests import chance
from tests.audit.audits import caught_by, pairs_of
from tests.messages.sends import send
from tests.runs import ANY_PORT, SHORT, run_loop, settings_with, simulate
from tests.support import ROOT, gaussian, invoke, public_data, require

E = {"design__method": "embedded"}
SAMPLE = ROOT / "tests" / "samples" / "embedded-v1"


@given(st.integers(0, 10**6), st.integers(1, 7))
def test_the_soft_bits_are_those_of_a_sum_over_every_point(seed, count):
    rng, sinr = np.random.default_rng(seed), 4.0**count
    words, bits = rng.integers(0, 65536, 60, np.uint16), rng.integers(0, 2, (7, 60), np.uint8)
    sent = embedding.modulate(bits, rail_bits := np.full(60, count, np.int8), words)
    heard = sent + gaussian(rng, 30) / sinr**0.5
    levels = np.arange(2**count)[:, None]
    points = ndtri((levels * 2 ** (16 - count) + words % 2 ** (16 - count) + 0.5) / 65536) / 2**0.5
    fits, labels = -sinr * (points - heard.view(float)) ** 2, levels ^ levels >> 1
    found = embedding.soft_bits(heard, np.full(30, sinr), rail_bits, words)
    nearest = np.abs(points - sent.view(np.float32)).argmin(axis=0)
    for plane in range(count):
        one = labels[:, 0] >> plane & 1 == 1
        exact = logsumexp(fits[~one], axis=0) - logsumexp(fits[one], axis=0)
        assert (one[nearest] == bits[plane]).all()
        assert np.tanh(found[plane] / 2) == pytest.approx(np.tanh(exact / 2), abs=0.05)


@given(st.integers(0, 10**6), st.sampled_from(["rate", "mi"]), st.integers(1, 5), st.floats(0, 1))
def test_the_one_beam_is_as_good_as_a_search_finds(seed, objective, antennas, share):
    rng = np.random.default_rng(seed)
    (target, bob), beams = gaussian(rng, 2, antennas), gaussian(rng, 20_000, antennas)
    beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    rates = np.log2(1 + 10 * abs(beams @ bob.conj()) ** 2)
    mis = np.log2(1 + 10 * np.vdot(target, target).real * abs(beams @ target.conj()) ** 2) / 2
    goals, floors, key = (
        (rates, mis, "min_mi_bits") if objective == "rate" else (mis, rates, "min_rate_bits")
    )
    floor = 0.999 * share * floors.max()
    problem = covertbeam.Problem(
        **{
            "h_target": target,
            "h_bob": bob,
            "power": 10,
            "noise_radar": 1,
            "noise_bob": 1,
            key: floor,
        },
        objective=objective,
        method="embedded",
        covertness={"criterion": "perfect"},
    )
    result = covertbeam.solve(problem)
    assert result.status == "optimal" and not result.w_comm.any()
    assert result.rate_bits == pytest.approx(np.log2(1 + abs(np.vdot(bob, result.w_radar)) ** 2))
    assert getattr(result, f"{objective}_bits") >= goals[floors >= floor].max() - 1e-9


def test_zeros_a_resent_block_the_header_and_the_rate_leave_no_trace():
    layout, key, frames = layout_for(4, 256, 68), Key(bytes(16)), []
    for number, sinr in enumerate([0.5, 30.0, 30.0, 3000.0]):
        form = choose_format(np.full(192, sinr), 13056, 1, 1, mapping=EMBEDDED)
        zeros = [bytes(form.block_bytes - 4)] * form.blocks
        content = encode_frame(layout, key, bytes([number] * 16), form, zeros)
        idle = encode_frame(layout, key, bytes([number] * 16), None, [])
        assert not content.s_comm.any() and (content.pilots == idle.pilots).all()
        assert np.mean(content.s_radar != idle.s_radar) > 0.7
        frames.append(symbols := content.s_radar.ravel())
        assert kstest(symbols.view(np.float32) * 2**0.5, "norm").pvalue > chance.FALSE_FAILURE
        echoes = abs(np.fft.ifft(abs(np.fft.fft(symbols)) ** 2))[1:]
        assert max(echoes.max(), abs(symbols.sum()), abs((symbols**2).sum())) < 5 * 13056**0.5
    assert abs(np.triu(np.conj(frames) @ np.transpose(frames), 1)).max() < 4 * 13056**0.5


def test_no_frame_repeats_under_one_key_even_if_the_systems_randomness_does(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.messages.keys.secrets", Mock(token_bytes=bytes))
    settings, sent = settings_with(run__cycles=6, waveform__payload_symbols=16, **E), []

    def tapped(settings):
        backend = make_backend(settings)
        transmit = backend.testbed.transmit
        backend.testbed.transmit = lambda x: (sent.append(x[0, 2304:]), transmit(x))
        return backend

    for name in "ab":
        with Delivery(
            File("a", bytes(9000)), Key(bytes(16)), settings, tmp_path / name, tapped
        ) as delivery:
            list(delivery)
    assert abs(np.triu(np.corrcoef(sent), 1)).max() < 0.25


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "least_bits"),
    [
        ({"run__seed": 1}, 6.5),
        ({"sim__ageing_db": -12.0}, 3),
        ({"sim__delay_spread_s": 3e-7, "design__subbands": "auto"}, 4),
        ({"sim__interference": {"wifi_db": 30.0, "wifi_share": 0.1, "tone_db": 20.0}}, 3),
        ({"sim__antennas": 1, "radio__willie__antennas": 0, "listeners": {"eve": {}}}, 1),
    ],
    ids=str,
)
@pytest.mark.room(1)
def test_100_kb_arrive(tmp_path, changes, least_bits):
    _, summary = send(tmp_path, 100_000, **E, **changes)
    assert summary["message"]["delivered"] and summary["message"]["xi"] is None
    assert summary["message"]["bits_per_element"] > least_bits
    word, sentence = wording.message_headline(summary)[1:]
    assert word == "DELIVERED, COVERT BY CONSTRUCTION"
    assert "not a measured ξ" in sentence
    assert ("As a check" in sentence) == (wording.embedded_check(summary) is not None)
    assert "As a check" in sentence or changes != {"run__seed": 1}


@pytest.mark.long
@pytest.mark.room(1)
def test_the_amplifiers_distortion_is_not_taken_for_bursts(tmp_path):
    _, summary = send(tmp_path, 10_000, run__seed=1, sim__compression_dbc=-30.0, **E)
    assert summary["message"]["delivered"] and summary["cycles_transmitting"] <= 9


@pytest.mark.long
def test_bob_beside_willie_in_a_measured_room(tmp_path):
    pair = {
        "sim__trace": str(public_data("ubilocate/h.npz")),
        "sim__trace_bob": 2,
        "sim__trace_willie": 3,
    }
    assert send(tmp_path, 200_000, **E, **pair)[1]["message"]["bits_per_element"] > 6.5


@pytest.mark.long
def test_two_stock_plutos_with_no_willie(tmp_path):
    require("adi")
    (tmp_path / "a").write_bytes(data := np.random.default_rng(0).bytes(100_000))
    with (
        Emulation(load_settings("stock-plutos", ANY_PORT)) as bench,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr("controller.loop.pacing.Pacer.wait", lambda self, check: None)
        (config := tmp_path / "bench.toml").write_text(to_toml(bench.settings))
        assert [board.registers.channels for board in bench.bench.boards] == [1, 1]
        invoke("doctor", config)
        said = invoke(
            "send", tmp_path / "a", config, "--out", tmp_path / "run", "--set=record.iq=true"
        ).stdout
        with pytest.raises(InputError, match="needs a listener"):
            invoke("audit", config)
    assert "No listener was measured" in " ".join(said.split())
    assert covertbeam.receive(tmp_path / "run", key=tmp_path / "run" / "message.key") == data
    invoke("report", tmp_path / "run")
    assert "Willie" not in invoke("summary", tmp_path / "run").stdout


def test_a_lost_willie_stops_nothing():
    require("adi")
    with Emulation(
        settings_with(run__cycles=8, waveform__payload_symbols=16, sim__antennas=2, **E)
    ) as bench:

        def unplug(cycle, steering):
            if cycle.cycle == 3:
                bench.servers["willie"].close()

        cycles, _ = run_loop(bench.settings, each=unplug)
    assert "willie" not in cycles[-1].radios
    assert all(cycle.state == "transmitting" for cycle in cycles[1:])


@pytest.mark.long
@pytest.mark.room(1)
def test_a_plain_run_measures_bob_and_both_wardens():
    _, summary = simulate(25, run__seed=1, **E)
    bob, truth = summary["bob"], summary["truth"]
    assert wording.headline(summary).word == "COVERT BY CONSTRUCTION"
    assert bob["rate_bits"] == pytest.approx(truth["bob_rate_bits"], abs=0.25)
    assert bob["bit_errors"] < 3e-3 * bob["bits"]
    assert summary["radar"]["mi_bits"] >= 1.95
    assert chance.holds(summary["willie"], "xi", 1)
    assert summary["willie_informed"]["xi"] < 0.01


def test_trials_that_show_the_data_overturn_the_claim(monkeypatch):
    louder = embedding.with_levels
    monkeypatch.setattr(embedding, "with_levels", lambda *given: 1.1 * louder(*given))
    assert simulate(6, run__seed=1, **E)[1]["verdict"] == "exposed"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (E | {"covertness__warden": "informed"}, "where the waveform is public, use optimal"),
        ({"radio__willie__antennas": 0}, "every other design needs his channel"),
    ],
)
def test_what_it_cannot_promise_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        settings_with(**changes)


def on_the_arrays_own_samples(settings):
    """Willie's four antennas are wired to the amplifiers' outputs, with no noise."""
    backend = make_backend(settings)
    testbed, capture = backend.testbed, backend.testbed.capture

    def wired(count):
        sent = np.tile(np.fft.ifft(testbed._emitted), 2).astype(np.complex64)
        return capture(count) | {"willie": Capture(sent)}

    testbed.capture = wired
    return backend


@pytest.mark.long
@pytest.mark.parametrize("backend", [make_backend, on_the_arrays_own_samples])
def test_the_audit_catches_nothing_but_the_same_mapping_without_its_dither(monkeypatch, backend):
    strong = {
        "radio__willie__antennas": 4,
        "sim__willie_snr_db": 40.0,
        "sim__compression_dbc": -30.0,
    }
    # Luck raises an alarm in one audit of 25, so only three on different pairs count.
    audits = (pairs_of(10, 2500, 6, backend, run__seed=s, **E, **strong) for s in (0, 10, 20))
    assert not all(map(caught_by, audits))
    monkeypatch.setattr(
        embedding, "_dither", lambda words, bits: 0 * words + (0x8000 >> bits.astype("u2"))
    )
    assert "moments" in caught_by(pairs_of(14, 2500, 6, backend, **E, **strong))


@pytest.mark.long
def test_sweeps_take_it_at_every_level():
    grid = {"design.method": ["optimal", "embedded"]}
    nulling, embedded = covertbeam.sweep({"grid": grid}, draws=5, workers=1)["rate_bits"]
    assert (embedded >= nulling).all()
    alone = {"radio.willie.antennas": 0, "design.method": "embedded", "run.cycles": 3}
    for level in ("design", "loop"):
        spec = {"level": level, "set": alone, "grid": {"sim.antennas": [2]}}
        assert covertbeam.sweep(spec, draws=1, workers=1)["rate_bits"].min() > 3
    beside = {"bytes": 12_000, "listeners.stranger": {"protect": False}}
    sent = covertbeam.sweep({"level": "message", "set": beside, "grid": grid}, draws=1, workers=1)
    assert sent["delivered"].all()
    assert (sent["hidden_bits_per_element"] > 0).ravel().tolist() == [False, True]


def test_the_stored_sample_still_opens():
    """Never remake it."""
    short = {"waveform.payload_symbols": 16}
    data = covertbeam.receive(SAMPLE / "bob.sigmf-meta", "sim", short, key=SAMPLE / "message.key")
    assert data == bytes(range(256)) * 2
    stored = json.loads((SAMPLE / "run" / "summary.json").read_text())
    newer = dict.fromkeys(("goodput_bytes_per_s", "blocks_decoded", "blocks_failed"))
    assert covertbeam.load_run(SAMPLE / "run").summary["message"] == stored["message"] | newer


@pytest.mark.long
@pytest.mark.parametrize("frames_with_data", [1, 20])
def test_the_checks_interval_allows_for_the_error_that_a_frames_trials_share(frames_with_data):
    """Each frame's level comes from its pilots. Here it errs by 3%, and data shows nothing."""
    rng, holds, widths = np.random.default_rng(0), [], []
    for _ in range(200):
        warden = WardenStatistics(0.1, 0.99, embedded=True)
        for has_data in [False] * 3 + [True] * frames_with_data:
            energies = rng.gamma(256, 1 / 256, 51) * rng.normal(1, 0.03)
            warden.add_trials(count_errors(energies, np.full(51, has_data), 0.0, 256, None))
        holds.append((figures := warden.figures()).xi_low < 1 < figures.xi_high)
        widths.append(figures.xi_high - figures.xi_low)
    assert chance.often_enough(holds) and np.mean(widths) < (1.7 if frames_with_data == 1 else 1.2)


def test_a_steered_run_is_still_covert_only_by_construction():
    def quieter(cycle, steering):
        if cycle.cycle == 2:
            steering.obey({"command": "set", "settings": {"design.power_dbfs": -16.0}})

    settings = settings_with(run__cycles=5, radio__willie__antennas=0, **E, **SHORT)
    head, _ = wording.segments_table(run_loop(settings, each=quieter)[1])
    assert head.word == "COVERT BY CONSTRUCTION"
