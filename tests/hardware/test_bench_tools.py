import re
from dataclasses import replace

import pytest

from controller import InputError, RunError
from tests.hardware.benches import failing, leave_behind, run_on
from tests.support import invoke, require

pytestmark = pytest.mark.usefixtures("no_watchdog")


def test_doctor_finds_a_good_bench_good_and_its_gain_follows_the_level(emulate):
    emulation = emulate()
    leave_behind(emulation.servers["bob"], "loopback", "decimator")
    said = [
        invoke("doctor", emulation.config, f"--set=radio.bob.rx_gain_db={gain_db}").output
        for gain_db in (30, 20)
    ]
    for words in (
        *("pyadi-iio 0.", "model fmcomms5", "hears antennas 0, 1, 2, 3", "kHz", "headroom"),
        "reset what other software left: loopback, sampling_frequency",
        "before sending: quiet",
        "skew in samples: 0.0 sending, 0.0 receiving",
        f"Checked the emulated radios of {emulation.config} at 2400 MHz: array, bob, willie.",
        "The bench is ready.",
    ):
        assert words in said[0]
    first, second = (int(re.search(r"radio.bob.rx_gain_db = (\d+)", text)[1]) for text in said)
    assert abs(first - second) <= 1
    assert emulation.array.registers.muted


def test_doctor_does_not_pass_the_simulator_off_as_a_bench():
    said = invoke("doctor").output
    assert "No radio was checked" in said
    assert "bench is ready" not in said


def test_doctor_names_a_dead_antenna_and_a_clipping_receiver(emulate):
    emulation = emulate()
    emulation.bench.air._tx_chains[2] = 0
    said, _ = failing(RunError, "doctor", emulation.config, "--set=radio.bob.rx_gain_db=65")
    assert "nobody hears antenna 2; check its cable" in said
    assert "its ADC clips; lower radio.bob.rx_gain_db" in said


def test_doctor_goes_on_past_a_radio_that_it_cannot_reach(emulate):
    unreachable = "--set=radio.bob.uri=ip:127.0.0.1:1"
    said, error = failing(InputError, "doctor", emulate().config, unreachable)
    assert re.search("nothing was transmitted: bob: cannot reach bob", error)
    assert re.search(r"ok +willie", said)


@pytest.mark.long
def test_doctor_finds_the_skew_that_a_sync_leaves_or_that_no_sync_removes(emulate, monkeypatch):
    _, error = failing(RunError, "doctor", emulate(sim__chip_skew_samples=2).config)
    assert "skew in samples: 2.0 sending, 2.0 receiving" in error
    monkeypatch.setattr(require("adi.fmcomms5").libad9361, "fmcomms5_multichip_sync", lambda *_: 0)
    assert "1.0 sending" in failing(RunError, "doctor", emulate().config)[1]


@pytest.mark.long
@pytest.mark.room(0)
def test_doctor_says_how_busy_the_channel_is(emulate):
    scenario = {"wifi_db": 30.0, "wifi_share": 0.3, "tone_db": 10.0, "at": ["willie"]}
    said = invoke("doctor", emulate(sim__antennas=2, sim__interference=scenario).config).output
    heard = re.search(
        r"warn +willie .* busy (\d+)% .* (\d+) dB .* tone at (\d+) dB.*--survey", said
    )
    assert [int(figure) for figure in heard.groups()] == [
        pytest.approx(30, abs=12),
        pytest.approx(30, abs=1),
        pytest.approx(10, abs=1),
    ]
    assert re.search("ok +bob +before sending: quiet", said)


@pytest.mark.parametrize("share", [0.1, 1.0])
def test_the_survey_only_listens_and_finds_the_quiet_side(emulate, share):
    scenario = {"wifi_db": 20.0, "wifi_share": share, "at": ["bob"]}
    emulation = emulate(sim__antennas=1, sim__interference=scenario, radio__carrier_hz=2.45e9)
    said = invoke("doctor", emulation.config, "--band", 2.456e9, 2.469e9).output
    assert "--set radio.carrier_hz=2465000000" in said
    for board in emulation.bench.boards:
        assert (board.registers.muted, board.registers.highest_tx_gain_db) == (True, -89.75)
        assert board.registers.devices["iio:device2"].values["OUTPUT altvoltage1"] == {
            "frequency": "2450000000",  # as it booted
            "powerdown": "1",
        }


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["sim", "--survey"], "needs iio radios"),
        (["fmcomms5", "--survey", "--set=radio.carrier_hz=1e9"], "--band LOW_HZ HIGH_HZ"),
        (["fmcomms5", "--band", 2400, 2480], "rising frequencies in Hz"),
        (["fmcomms5", "--band", "nan", 2e9], "rising frequencies in Hz"),
        (["fmcomms5", "--band", 1e9, 6e9], "takes 1 to 300"),
    ],
)
def test_a_survey_that_cannot_be_made_is_refused(arguments, words):
    assert words in failing(InputError, "doctor", *arguments)[1]


@pytest.mark.long
@pytest.mark.parametrize("antennas", [4, 2])
@pytest.mark.room(0)
def test_calibration_finds_a_target_under_leakage_and_clutter(emulate, tmp_path, antennas):
    """Each command tunes anew, which on four antennas redraws the phase between the chips."""
    emulation = emulate(sim__antennas=antennas, sim__leakage_db=5.0, sim__clutter_db=0.0)
    air, saved = emulation.bench.air, tmp_path / "calibration.json"
    calibrate = "calibrate", emulation.config, "--out", saved

    def radar(cycles=1, **changes):
        return run_on(emulation, run__cycles=cycles, **changes)[1]["radar"]

    air.has_target = False
    invoke(*calibrate)
    if antennas == 2:
        with pytest.raises(InputError, match="needs the array's phases"):
            radar(radar__target_angle_deg=10.0)
        assert "place a target" in failing(RunError, *calibrate, "--angle", 20)[1]
    air.has_target = True
    assert radar(radar__calibration=str(saved))["angle_deg"] is None
    invoke(*calibrate, "--angle", 20)

    phase = air.chips.tx_phases[-1]
    air.scene = replace(
        air.scene, settings=air.scene.settings.model_copy(update={"target_angle_deg": -40.0})
    )
    moved = radar(9, radar__calibration=str(saved))
    assert (air.chips.tx_phases[-1] != phase) == (antennas == 4)
    assert moved["angle_deg"] == pytest.approx(-40, abs=1)
    assert moved["mi_bits"] == pytest.approx(2, abs=0.15)
    with pytest.raises(InputError, match=r"holds for radio\.carrier_hz"):
        radar(radar__calibration=str(saved), radio__carrier_hz=2.41e9)
