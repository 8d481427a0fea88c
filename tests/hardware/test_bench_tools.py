import re
from dataclasses import replace

import pytest

from controller import InputError
from tests.runs import run_loop, settings_with
from tests.support import assert_refused, covertbeam


def test_doctor_finds_a_good_bench_good_and_its_gain_follows_the_level(emulate):
    emulation = emulate()
    suggested = []
    for gain_db in (30, 20):
        done = covertbeam("doctor", emulation.config, f"--set=radio.bob.rx_gain_db={gain_db}")
        assert done.returncode == 0, done.stdout + done.stderr
        suggested.append(int(re.search(r"radio.bob.rx_gain_db = (\d+)", done.stdout)[1]))
    for words in ("pyadi-iio 0.", "model fmcomms5", "hears antennas 0, 1, 2, 3", "kHz", "headroom"):
        assert words in done.stdout
    assert abs(suggested[0] - suggested[1]) <= 1
    assert emulation.array.registers.muted


def test_doctor_names_a_dead_antenna_and_a_clipping_receiver(emulate):
    emulation = emulate()
    emulation.bench.air._tx_chains[2] = 0
    done = covertbeam("doctor", emulation.config, "--set=radio.bob.rx_gain_db=65")
    assert done.returncode == 1
    assert "nobody hears antenna 2; check its cable" in done.stdout
    assert "its ADC clips; lower radio.bob.rx_gain_db" in done.stdout


def test_doctor_goes_on_past_a_radio_that_it_cannot_reach(emulate):
    done = covertbeam("doctor", emulate().config, "--set=radio.bob.uri=ip:127.0.0.1:1")
    assert_refused(done, "cannot reach bob", "nothing was transmitted")
    assert re.search(r"ok +willie", done.stdout)


@pytest.mark.parametrize("antennas", [4, 2])
def test_calibration_finds_a_target_under_leakage_and_clutter(emulate, tmp_path, antennas):
    emulation = emulate(sim__antennas=antennas, sim__leakage_db=5.0, sim__clutter_db=0.0)
    air, saved = emulation.bench.air, tmp_path / "calibration.json"

    def radar(**changes):
        return run_loop(settings_with(emulation.settings, run__cycles=9, **changes))[1]["radar"]

    assert radar()["angle_deg"] is None
    with pytest.raises(InputError, match="needs the array's phases"):
        radar(radar__target_angle_deg=10.0)
    air.has_target = False
    assert covertbeam("calibrate", emulation.config, "--out", saved).returncode == 0
    no_target = covertbeam("calibrate", emulation.config, "--out", saved, "--angle", 20)
    assert (no_target.returncode, "place a target" in no_target.stderr) == (1, True)
    air.has_target = True
    assert radar(radar__calibration=str(saved))["angle_deg"] is None
    assert covertbeam("calibrate", emulation.config, "--out", saved, "--angle", 20).returncode == 0

    air.scene = replace(
        air.scene, settings=air.scene.settings.model_copy(update={"target_angle_deg": -40.0})
    )
    moved = radar(radar__calibration=str(saved))
    assert moved["angle_deg"] == pytest.approx(-40, abs=1)
    assert moved["mi_bits"] == pytest.approx(2, abs=0.15)
    with pytest.raises(InputError, match=r"holds for radio\.carrier_hz"):
        radar(radar__calibration=str(saved), radio__carrier_hz=2.41e9)
