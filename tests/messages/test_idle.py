"""A radar with a message against the idle one, judged on Willie's raw captures."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy.special import stdtrit
from scipy.stats import ks_2samp

import covertbeam
from controller import InputError
from controller.assembly.backends import make_backend
from controller.assembly.emulation import Emulation
from controller.experiments.replay import Replay
from controller.files.pairs import from_pairs
from controller.messages.framing import File
from controller.messages.keyed_radar import KeyedRadar
from controller.messages.sending import Delivery, KeyedSession
from controller.presentation import wording
from controller.waveform.content import random_content
from tests import chance, leaks
from tests.messages import eavesdropping
from tests.messages.sends import send
from tests.runs import ANY_PORT, lines_of, record, run_loop, settings_with, summary_of
from tests.support import invoke, require

PORTS = [f"--set={key}={value}" for key, value in ANY_PORT.items()]
# Short frames, at a power at which the data would make them clip.
SHORT = {"waveform__payload_symbols": 16, "design__power_dbfs": -3.0, "sim__ageing_db": -50.0}
SHORT["sim__compression_dbc"] = -110.0  # or the budget would allow the data little of that power
# Between two samples, the data could tip an FFT window either way, and so give it other noise.
ON_THE_SAMPLES = {"sim__flaws__fractional_delay": False, "sim__flaws__clock_offset": False}
ON_THE_SAMPLES["sim__flaws__filters"] = False
DETECTORS = {
    "the largest step": lambda heard, layout: eavesdropping.largest_step(heard[6:], layout),
    "the squared pilots": eavesdropping.squared_pilots,
    "the pilots' level": lambda heard, layout: eavesdropping.pilot_level(heard[6:], layout),
    "the duration": lambda heard, layout: len(heard),
}


def heard_by_willie(folder, settings, size, backend=make_backend, same_nonces=False):
    """His captures of a send of this size, or for 0 of the idle radar."""
    heard, rng = [], np.random.default_rng([settings.run.seed, 0 if same_nonces else size])

    def tapped(settings):
        return eavesdropping.tapped(backend(settings), heard)

    if size:
        file = File("a", bytes(size))
        session = Delivery(file, None, settings, folder, tapped, rng.bytes, stays_on=True)
    else:
        session = KeyedSession(settings, folder, tapped, rng.bytes)
    with session:
        cycles = list(session)
    assert any(cycle.data_elements for cycle in cycles) == bool(size)
    return heard, cycles


def statistics(folder, pairs, emulated=False, size=3000, names=DETECTORS, **changes):
    """Each detector's, as (idle and sending, pairs). Both runs of a pair have the same channels."""
    # On radios the data starts two frames later, once the frames' period is fixed.
    found, late = np.zeros((len(names), 2, pairs)), 2 * emulated
    for seed, sending in np.ndindex(pairs, 2):
        settings = settings_with(run__seed=seed, run__cycles=9 + late, **SHORT, **changes)
        with Emulation(settings) if emulated else nullcontext() as bench:
            settings = bench.settings if emulated else settings
            heard, _ = heard_by_willie(folder / f"{seed}-{sending}", settings, size * sending)
        found[:, sending, seed] = [DETECTORS[n](heard[late:], settings.layout(4)) for n in names]
    return dict(zip(names, found, strict=True))


def deviations(idle, sending):
    """By how many the pairs differ. Willie could not do so well: he has no pair to compare."""
    steps = sending - idle
    return abs(steps.mean()) / (steps.std() + 1e-12) * (len(steps) - 1) ** 0.5


@pytest.fixture
def short_waits(monkeypatch):
    """The frames' times are judged on a fake clock, below."""
    monkeypatch.setattr(KeyedRadar, "allowance_s", lambda self, antennas: 0.0)
    monkeypatch.setattr("controller.loop.pacing.Pacer.wait", lambda self, check: None)


@pytest.mark.long
@pytest.mark.parametrize(("emulated", "pairs"), [(False, 10), (True, 5)], ids=["sim", "emulator"])
def test_no_detector_tells_a_send_from_the_idle_radar(tmp_path, short_waits, emulated, pairs):
    if emulated:
        require("adi")
    for name, (idle, sending) in statistics(tmp_path, pairs, emulated, size=1000).items():
        assert deviations(idle, sending) < stdtrit(pairs - 1, 1 - chance.FALSE_FAILURE / 2), name


@pytest.mark.long
@pytest.mark.parametrize(
    ("leak", "name"),
    [
        (leaks.radar_beam_jumps, "the largest step"),
        (leaks.only_a_send_has_a_nonce, "the squared pilots"),
        (leaks.the_peak_sets_the_level, "the pilots' level"),
        (leaks.it_stops_with_the_message, "the duration"),
    ],
)
def test_each_detector_wins_when_its_leak_is_put_back(tmp_path, monkeypatch, leak, name):
    leak(monkeypatch)
    # The level shows only where the data beam has much of the power.
    given = {"design__method": "unprotected"} if name == "the pilots' level" else {"size": 100}
    idle, sending = statistics(tmp_path, 6, names=[name], **given)[name]
    if name == "the pilots' level":  # which Willie knows from the frames before the data
        idle, sending = np.ones(6), sending / idle
    assert 1 - ks_2samp(idle, sending, method="asymp").statistic < 0.2  # his ξ


@pytest.mark.long
@pytest.mark.parametrize("power_dbfs", [-15.0, -3.0])
@pytest.mark.room(1)
def test_the_radar_beam_and_the_level_do_not_depend_on_the_size(tmp_path, power_dbfs):
    """With the same nonces, the runs' pilots meet the same noise, and their estimates agree."""
    settings = settings_with(run__cycles=20, design__power_dbfs=power_dbfs, **ON_THE_SAMPLES)
    idle, short, long = (
        heard_by_willie(tmp_path / str(size), settings, size, same_nonces=True)[1]
        for size in (0, 10, 25_000)
    )
    assert sum(map(bool, (c.data_elements for c in short))) == 1
    assert sum(map(bool, (c.data_elements for c in long))) > 4
    for theirs in (short, long):
        assert [c.probe for c in theirs] == [c.probe for c in idle]
        for one, other in zip(idle[1:], theirs[1:], strict=True):
            a, b = from_pairs(one.w_radar), from_pairs(other.w_radar)
            assert np.linalg.norm(a - b) < 0.005 * np.linalg.norm(a)
            assert other.pilot_power == pytest.approx(one.pilot_power, rel=0.005)


def frame_times(folder, monkeypatch, size, work_s=0.027):
    settings, times = settings_with(waveform__payload_symbols=16, run__cycles=24, run__seed=1), []
    with monkeypatch.context() as patch:
        heard_by_willie(folder, settings, size, leaks.on_a_fake_clock(patch, times, work_s))
    return np.diff(times)[9:]


@pytest.mark.room(1)
def test_the_gaps_between_frames_do_not_show_the_decoding(tmp_path, monkeypatch):
    idle, sending = (frame_times(tmp_path / str(size), monkeypatch, size) for size in (0, 4000))
    assert np.ptp(idle) < 1e-6 and np.ptp(sending) < 1e-6
    assert sending[0] == pytest.approx(idle[0], abs=0.003)
    assert summary_of(tmp_path / "4000")["message"]["frames_late"] == 0
    leaks.frames_go_when_ready(monkeypatch)
    idle, sending = (frame_times(tmp_path / f"b{size}", monkeypatch, size) for size in (0, 4000))
    assert sending.max() > 1.8 * idle.max()


@pytest.mark.room(1)
@pytest.mark.usefixtures("no_trials")
def test_a_message_whose_frames_went_late_is_not_called_covert(tmp_path, monkeypatch):
    gaps_s = frame_times(tmp_path, monkeypatch, 4000, work_s=0.07)
    summary = summary_of(tmp_path)
    assert summary["message"]["frames_late"] == np.sum(gaps_s > 1.5 * gaps_s.min()) > 0
    assert summary["message"]["xi_low"] > 0.9
    word, sentence = wording.message_headline(summary)[1:]
    assert word == "DELIVERED, UNRESOLVED" and "went out late" in sentence


@pytest.mark.room(0)
def test_on_radios_the_seed_does_not_give_the_radars_symbols(tmp_path):
    require("adi")

    def rebuilt_from_the_seed(folder, settings):
        heard, layout = [], settings.layout(4)
        record(folder, settings, eavesdropping.tapped(make_backend(settings), heard))
        guess, spectra = random_content(layout, None, 0, 7), eavesdropping.spectra_of(heard[7])
        pilots = eavesdropping.match(spectra[layout.pilot_rows[0]], guess.pilots[0], 4)
        return pilots, eavesdropping.match(spectra[layout.payload_rows[0]], guess.s_radar[0], 1)

    settings = settings_with(run__cycles=8, waveform__payload_symbols=16, record__iq=True)
    assert min(rebuilt_from_the_seed(tmp_path / "sim", settings)) > 0.7
    with Emulation(settings) as bench:
        pilots, radar = rebuilt_from_the_seed(tmp_path / "radios", bench.settings)
    assert pilots > 0.7 and radar < 0.3
    secret = tmp_path / "radios" / "frames.key"
    assert secret.stat().st_mode & 0o077 == 0
    list(Replay(tmp_path / "radios", {}, tmp_path / "again"))
    assert lines_of(tmp_path / "again")[-1]["meter"] == lines_of(tmp_path / "radios")[-1]["meter"]
    secret.unlink()
    with pytest.raises(InputError, match=r"frames\.key is missing"):
        Replay(tmp_path / "radios", {}, tmp_path / "never")


@pytest.mark.long
@pytest.mark.room(1)
def test_data_off_keeps_the_designed_radar_beam_and_measures_its_mi():
    def switch_off(cycle, steering):
        steering.obey({"command": "data_beam", "on": False})

    # Data changes how Willie's converter rounds, which is fresh noise in his channel's estimate.
    settings = settings_with(run__cycles=14, sim__flaws__converters=False, **ON_THE_SAMPLES)
    (on, _), (off, summary) = run_loop(settings), run_loop(settings, each=switch_off)
    for with_data, without in zip(on[6:], off[6:], strict=True):
        assert (with_data.state, without.cause) == ("transmitting", "switched_off")
        assert np.allclose(without.w_radar, with_data.w_radar, atol=1e-3)
        assert not np.any(without.w_comm)
    true_bits = np.mean([cycle.truth["radar_mi_bits"] for cycle in off[6:]])
    assert summary["radar"]["mi_bits"] == pytest.approx(true_bits, abs=0.05)


@pytest.mark.room(0)
def test_a_receiver_that_only_the_data_makes_clip_does_not_move_the_radar_beam():
    backend = make_backend(settings := settings_with(run__cycles=12, sim__antennas=12))
    backend.testbed._air._adc_gain["bob"] *= 6
    cycles, _ = run_loop(settings, backend)
    held = [cycle for cycle in cycles[6:] if "clipped" in (cycle.reason or "")]
    assert held and all(cycle.radar_designed for cycle in held)


@pytest.mark.room(1)
@pytest.mark.usefixtures("no_trials")
def test_the_commands_stay_on_for_their_frames_and_record_each(tmp_path):
    (tmp_path / "a").write_bytes(bytes(3000))
    common = "--seed", 1, "--set=record.iq=true", *PORTS
    idle = invoke("idle", "--cycles", 12, "--out", tmp_path / "idle", *common).stdout
    stays = invoke("send", tmp_path / "a", "--cycles", 12, "--out", tmp_path / "stays", *common)
    stops = invoke("send", tmp_path / "a", "--out", tmp_path / "stops", *common)
    for name, frames in (("idle", 12), ("stays", 12), ("stops", 7)):
        on_air = (tmp_path / name / "iq" / "index.jsonl").read_text().splitlines()
        assert len(lines_of(tmp_path / name)) == len(on_air) == frames
    assert "IDLE" in idle and "DELIVERED, COVERT" in stays.stdout
    assert ["that there was one" in " ".join(x.stdout.split()) for x in (stops, stays)] == [
        True,
        False,
    ]
    with pytest.raises(InputError, match="an idle run"):
        invoke("replay", tmp_path / "idle", "--out", tmp_path / "again")
    invoke("report", tmp_path / "idle")


@pytest.mark.long
def test_python_has_both_and_a_refused_send_stays_on_too(tmp_path):
    run = covertbeam.idle("sim", cycles=8)
    assert (list(run["cause"][6:]), run.summary["cycles_transmitting"]) == (["idle"] * 2, 0)
    tight = {"covertness.warden": "informed", "waveform.payload_symbols": 16}
    with pytest.raises(InputError, match="cannot be hidden"):
        covertbeam.send(bytes(10**6), "sim", tight, cycles=70, out=tmp_path)
    assert (summary_of(tmp_path)["cycles"], summary_of(tmp_path)["cycles_transmitting"]) == (70, 0)


@pytest.mark.long
@pytest.mark.room(0)
def test_a_send_gives_every_wardens_xi_for_the_whole_message(tmp_path):
    _, summary = send(tmp_path, 60_000, listeners={"walter": {"protect": False}})
    wardens, truth = summary["message"]["wardens"], summary["message"]["wardens_true"]
    for name, warden in np.ndindex(2, 2):
        name, warden = ("willie", "walter")[name], ("energy", "informed")[warden]
        assert wardens[name][warden]["xi"] == pytest.approx(truth[name][warden], abs=0.03)
    assert wardens["willie"]["informed"]["xi_high"] < 0.1 < summary["willie_informed"]["xi"]
    sentence = wording.message_headline(summary).sentence
    assert "not hide from the informed Willie, nor from the energy listener walter" in sentence
    assert [row[2] for row in wording.message_table(summary)[1]] == ["no", "yes", "yes", "yes"]
    invoke("report", tmp_path)
    assert "ξ, informed Willie" not in (tmp_path / "report.html").read_text()
