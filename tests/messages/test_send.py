"""Whole messages, judged by Bob's bytes and by the simulator's true channels."""

import json
import math
import re
from itertools import pairwise

import numpy as np
import pytest

import covertbeam
from controller import InputError, RunError, load_run
from controller.assembly.backends import make_backend
from controller.assembly.emulation import Emulation
from controller.assembly.simulation import truth_of
from controller.loop.session import Backend
from controller.messages.keys import Key
from controller.messages.modem.encoder import encode_frame
from controller.messages.modem.formats import choose_format
from controller.presentation import wording
from controller.settings.loading import load_settings
from controller.waveform.layout import layout_for
from radio.errors import RadioFault
from tests import chance
from tests.leaks import FakeClock
from tests.messages.sends import send
from tests.rooms import fix_room
from tests.runs import ANY_PORT, SHORT, lines_of, settings_with, summary_of, without_trials
from tests.support import ROOT, invoke, public_data

PORTS = [f"--set={key}={value}" for key, value in ANY_PORT.items()]
SAMPLE = ROOT / "tests" / "samples" / "message-v1"


def true_xi(cycles, key="willie_excess"):
    evidence = sum(
        cycle.data_elements * cycle.truth[key] ** 2
        for cycle in cycles
        if cycle.data_elements and cycle.truth
    )
    return math.erfc(math.sqrt(evidence / 8))


@pytest.mark.long
@pytest.mark.room(0)
def test_100_kb_arrive_covertly_and_the_meter_knows_it(tmp_path):
    cycles, summary = send(tmp_path, 100_000)
    message, xi = summary["message"], true_xi(cycles)
    assert (message["delivered"], summary["verdict"], summary["ended"]) == (
        True,
        "covert",
        "completed",
    )
    assert 0.9 <= message["xi_ledger"] <= message["xi_low"] + 0.01
    assert message["xi_true"] == pytest.approx(xi)
    assert chance.holds(message, "xi", xi)
    assert message["elements"] == sum(cycle.data_elements or 0 for cycle in cycles)
    assert message["bits_per_element"] == 800_000 / message["elements"] > 4


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2))
def test_2_kb_hide_from_the_informed_willie_well_under_one_bit(tmp_path, seed):
    cycles, summary = send(tmp_path, 2000, run__seed=seed, covertness__warden="informed")
    assert summary["message"]["delivered"]
    assert true_xi(cycles, "willie_informed_excess") >= summary["message"]["xi_ledger"] >= 0.9
    assert ("cannot resolve" in wording.message_headline(summary).sentence) == (
        summary["message"]["xi_low"] < 0.9
    )


@pytest.mark.long
def test_a_measured_room_carries_over_five_bits_an_element(tmp_path):
    trace = str(public_data("ubilocate/h.npz"))
    cycles, summary = send(tmp_path, 60_000, sim__trace=trace, sim__trace_willie=3)
    assert summary["message"]["bits_per_element"] > 5
    assert true_xi(cycles) >= 0.9


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {"sim__interference": {"wifi_db": 30.0, "wifi_share": 0.2, "tone_db": 20.0}},
        {"sim__delay_spread_s": 3e-7, "design__subbands": "auto"},
        {
            "sim__antennas": 3,
            "covertness__samples": 1000,
            "sim__delay_spread_s": 1e-7,
            "design__subbands": 4,
        },
    ],
    ids=str,
)
@pytest.mark.room(1)
def test_it_gets_through_a_hard_room(tmp_path, changes):
    cycles, summary = send(tmp_path, 15_000, run__seed=1, **changes)
    assert summary["message"]["delivered"]
    assert true_xi(cycles) >= 0.9


@pytest.mark.long
@pytest.mark.room(0)
def test_100_kb_cross_the_emulator_beside_wifi(tmp_path):
    with Emulation(settings_with(sim__interference={"wifi_db": 30.0, "wifi_share": 0.1})) as bench:
        truth = truth_of(bench.bench.air)

        def judged(settings):
            return Backend(make_backend(settings).testbed, truth)

        cycles, summary = send(tmp_path, 100_000, backend=judged, base=bench.settings)
    assert summary["message"]["delivered"]
    assert max(cycle.repeats or 1 for cycle in cycles) > 1
    assert true_xi(cycles) >= 0.9


@pytest.mark.room(1)
def test_it_goes_on_after_a_dropped_radio_and_a_pause_and_pays_for_the_frame_it_lost(tmp_path):
    def dropping(settings):
        backend, calls = make_backend(settings), iter(range(10**6))
        capture = backend.testbed.capture

        def flaky(count):
            if next(calls) == 14:
                raise RadioFault("bob fell off the bench")
            return capture(count)

        backend.testbed.capture = flaky
        return Backend(backend.testbed, backend.truth)

    def pause(cycle, steering):
        if cycle.cycle in (8, 10):
            steering.obey({"command": "data_beam", "on": cycle.cycle == 10})
        with pytest.raises(InputError, match="cannot change during a run"):
            steering.obey({"command": "set", "settings": {"covertness.epsilon": 0.5}})

    cycles, summary = send(tmp_path, 60_000, pause, dropping, run__seed=1)
    assert summary["message"]["delivered"]
    assert {"recovering", "switched_off"} <= set(summary["held"])
    assert cycles[14].fault
    assert cycles[14].message.budget_spent > cycles[13].message.budget_spent


@pytest.mark.room(1)
def test_no_frame_can_pass_the_budget_and_a_spent_one_ends_the_send(tmp_path):
    def fading_bob(settings):
        backend = make_backend(settings)
        fades.append(backend.testbed._air._moves[0])
        return backend

    def fade(cycle, steering):
        fades[-1] *= 0.8 if 6 < cycle.cycle < 16 else 1

    fades = []
    changes = {"covertness__warden": "informed", "run__seed": 1}
    cycles, summary = send(tmp_path, 8000, fade, fading_bob, **changes)
    assert (summary["ended"], summary["message"]["delivered"]) == ("the budget is spent", False)
    assert 0 < summary["message"]["bytes_delivered"] < 8000
    for before, cycle in pairwise(cycles):
        if cycle.data_elements:
            worst = cycle.data_elements * cycle.design.worst_case_excess**2 / 0.0632
            assert before.message.budget_spent + worst < 1


@pytest.mark.room(1)
def test_a_sudden_change_that_exposes_the_message_stops_it_and_says_so(tmp_path):
    _, summary = send(tmp_path, 100_000, sim__change_at_cycle=14, run__seed=1)
    assert (summary["ended"], summary["verdict"]) == ("the budget is spent", "exposed")
    assert wording.message_headline(summary).word == "NOT DELIVERED, EXPOSED"


@pytest.mark.room(0)
@pytest.mark.usefixtures("no_trials")
def test_the_budget_covers_a_protected_listener_and_reports_a_witness(tmp_path):
    listeners = {"eve": {}, "walter": {"protect": False}}
    _, summary = send(tmp_path, 20_000, listeners=listeners, sim__antennas=5)
    message = summary["message"]
    assert (message["delivered"], summary["verdict"]) == (True, "covert")
    assert min(message["xi_true"], message["listeners"]["eve"]["xi_low"]) >= 0.9
    assert message["listeners"]["walter"]["xi_high"] < 0.1


def test_zeros_look_like_any_other_file_and_nothing_repeats():
    layout, form = layout_for(4, 256, 68), choose_format(np.full(192, 100.0), 6400, 1, 1)
    zeros = [bytes(form.block_bytes - 4)] * form.blocks
    first, other_nonce, other_key = (
        encode_frame(layout, Key(bytes([key] * 16)), bytes([nonce] * 16), form, zeros)
        for key, nonce in ((0, 0), (0, 1), (1, 0))
    )
    data = first.s_comm[first.s_comm != 0]
    assert (len(data), np.mean(abs(data) ** 2)) == (6400, pytest.approx(1, abs=0.04))
    echoes = abs(np.fft.ifft(abs(np.fft.fft(data)) ** 2))[1:]
    assert max(echoes.max(), abs(data.sum()), abs((data**2).sum())) < 5 * 80
    for other in (other_nonce, other_key):
        assert (other.labels != first.labels).any()
        for mine, theirs in ((first.s_comm, other.s_comm), (first.s_radar, other.s_radar)):
            assert abs(np.vdot(mine, theirs)) < 4 * 115


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sent")
    (folder / "my notes.txt").write_bytes(b"covert\r\n" * 1000)
    sets = ["--set=record.iq=true", "--set=sim.antennas=3", *PORTS]
    with pytest.MonkeyPatch.context() as patch:
        fix_room(patch, 1), without_trials(patch)
        said = invoke("send", folder / "my notes.txt", "--out", folder / "run", *sets)
    return folder, said.stdout


def test_bob_needs_only_his_samples_and_the_key_which_stays_secret(sent, tmp_path):
    folder, said = sent
    key, run = folder / "run" / "message.key", folder / "run"
    for suffix in ("meta", "data"):
        (tmp_path / f"b.sigmf-{suffix}").write_bytes((run / f"iq/bob.sigmf-{suffix}").read_bytes())
    invoke("receive", tmp_path / "b.sigmf-meta", "--key", key, "--out", tmp_path / "copy")
    for copy in (tmp_path / "copy", run / "received" / "my notes.txt"):
        assert copy.read_bytes() == (folder / "my notes.txt").read_bytes()
    assert re.search(r"Predicted: about \d+ s.*DELIVERED, COVERT", said, re.DOTALL)
    predicted = float(re.search(r"at ([\d.]+) bits an element", said)[1])
    assert predicted == pytest.approx(summary_of(run)["message"]["bits_per_element"], rel=0.4)
    assert key.stat().st_mode & 0o077 == 0
    invoke("report", run)
    assert "DELIVERED, COVERT" in (run / "report.html").read_text()
    for name in ("config.toml", "cycles.jsonl", "run.json", "summary.json", "report.html"):
        stored = (run / name).read_bytes()
        assert key.read_bytes() not in stored and key.read_bytes().hex().encode() not in stored
    assert lines_of(run)[-1]["message"]["bytes_delivered"] == 8000
    with pytest.raises(InputError, match="carried a message"):
        invoke("replay", run, "--out", tmp_path / "again")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        ("key", "the key is wrong"),
        ("noise", "only .* bytes could be decoded"),
        ("cut", "only .* bytes could be decoded"),
        ("zeros", "no frame of a message"),
        ("empty", "no capture"),
        ("meta", "damaged"),
    ],
)
def test_a_wrong_key_or_a_damaged_recording_gives_no_file(sent, tmp_path, spoil, words):
    run = sent[0] / "run"
    data, meta = (run / "iq/bob.sigmf-data").read_bytes(), (run / "iq/bob.sigmf-meta").read_text()
    frame = 4 * json.loads(meta)["captures"][1]["core:sample_start"]
    noise = data[: 6 * frame] + np.random.default_rng(0).bytes(frame) + data[7 * frame :]
    spoilt = {
        "noise": noise,
        "cut": data[: 7 * frame + 99],
        "zeros": bytes(2 * frame),
        "empty": b"",
    }
    (tmp_path / "b.sigmf-data").write_bytes(spoilt.get(spoil, data))
    (tmp_path / "b.sigmf-meta").write_text(
        meta.replace("sample_start", "x") if spoil == "meta" else meta
    )
    (tmp_path / "key").write_bytes((run / "message.key").read_bytes() + b"\n" * (spoil == "key"))
    with pytest.raises(InputError, match=words):
        invoke(
            "receive", tmp_path / "b.sigmf-meta", "--key", tmp_path / "key", "--out", tmp_path / "x"
        )
    assert not (tmp_path / "x").exists()


@pytest.mark.parametrize(
    ("size", "arguments", "words"),
    [
        (None, [], "cannot read"),
        (0, [], "is empty"),
        (9, ["--key", "a"], "has 9 bytes; a key is any file of 16"),
        (9, ["--set=design.method=zf"], "needs a design with an error set"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(tmp_path, monkeypatch, size, arguments, words):
    monkeypatch.chdir(tmp_path)
    if size is not None:
        (tmp_path / "a").write_bytes(bytes(size))
    with pytest.raises(InputError, match=words):
        invoke("send", "a", "--out", "run", *arguments)
    assert not (tmp_path / "run").exists()


@pytest.mark.long
@pytest.mark.room(3)
def test_a_refusal_keeps_its_soundings_and_the_size_that_is_said_to_fit_does(tmp_path):
    tight = {"covertness.warden": "informed", "covertness.epsilon": 0.06, "run.seed": 3}
    words = r"1 MB cannot be hidden.* about ([\d.]+) (kB|bytes) would"
    with pytest.raises(InputError, match=words) as refusal:
        covertbeam.send(bytes(10**6), "sim", tight, out=tmp_path / "refused")
    assert {line["state"] for line in lines_of(tmp_path / "refused")} == {"holding"}
    count, unit = re.search(words, str(refusal.value)).groups()
    size = round(float(count) * (1000 if unit == "kB" else 1))
    assert send(tmp_path / "sent", size, **tight)[1]["message"]["delivered"]


@pytest.mark.room(0)
def test_an_unfinished_send_says_how_much_arrived(tmp_path):
    (tmp_path / "a").write_bytes(bytes(50_000))
    with pytest.raises(RunError, match=r"\d,\d{3} of 50,000 bytes arrived"):
        invoke("send", tmp_path / "a", "--out", tmp_path / "run", "--set=run.cycles=8", *PORTS)


def test_the_stored_sample_still_opens(tmp_path):
    """Never remake it."""
    sets = "--set=waveform.payload_symbols=16", "--key", SAMPLE / "message.key"
    invoke("receive", SAMPLE / "bob.sigmf-meta", *sets, "--out", tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == bytes(range(256)) * 2
    stored, rebuilt = summary_of(SAMPLE / "run"), load_run(SAMPLE / "run").summary
    for key in ("xi", "xi_low", "elements", "delivered"):
        assert rebuilt["message"][key] == stored["message"][key]
    assert rebuilt["listeners"]["eve"]["xi_meter"] == stored["listeners"]["eve"]["xi_meter"]


def test_python_sends_and_receives_too(tmp_path):
    seen, key = [], bytes(range(16))
    run = covertbeam.send(b"at noon", "sim", {"record.iq": True}, key=key, progress=seen.append)
    assert seen[-1].message.delivered and run.summary["message"]["bytes"] == 7
    assert covertbeam.receive(run.folder, key=key, out=tmp_path / "copy") == b"at noon"
    assert (tmp_path / "copy").read_bytes() == (run.folder / "received/message").read_bytes()
    with pytest.raises(InputError, match="at least 16 bytes"):
        covertbeam.send(b"at noon", key=b"short")


def test_a_simulated_send_does_not_depend_on_the_computers_speed(tmp_path, monkeypatch):
    def sent(name, cycle_s):
        monkeypatch.setattr("controller.messages.link_state.time", clock := FakeClock())
        cycles, _ = send(tmp_path / name, 3000, lambda *_: clock.sleep(cycle_s), **SHORT)
        return [(cycle.w_comm, cycle.message.bytes_delivered) for cycle in cycles]

    assert (fast := sent("fast", 0.001)) == sent("slow", 10_000) and fast[-1][1] == 3000


@pytest.mark.long
@pytest.mark.parametrize("name", ["multipath", "walker"])
def test_with_multipath_or_a_walker_the_truth_on_time_samples_keeps_the_promise(tmp_path, name):
    size, held = (30_000, 2000)[name == "walker"], []
    for seed in range(12):
        message = send(tmp_path / str(seed), size, base=load_settings(name), run__seed=seed)[1][
            "message"
        ]
        assert message["verdict"] != "covert" or message["xi_true"] >= 0.9
        held.append(message["delivered"] and message["xi_true"] >= max(message["xi_low"], 0.9))
    assert chance.often_enough(held)
