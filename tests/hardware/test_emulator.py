"""The emulator has the boards' bad habits: plain pyadi-iio, used carelessly, runs into each."""

import signal
from contextlib import contextmanager

import numpy as np
import pytest

from tests.runs import ANY_PORT, started, summary_of, wait_until
from tests.support import invoke, require

adi = require("adi")
TONE = 2**13 * np.exp(2j * np.pi * 64 * np.arange(1024) / 1024)


@contextmanager
def careless(emulation):
    array, bob = (
        adi.ad9361(uri=emulation.servers["array"].uri),
        adi.Pluto(uri=emulation.servers["bob"].uri),
    )
    try:
        array.tx_hardwaregain_chan0 = array.tx_hardwaregain_chan1 = -40
        array.tx_cyclic_buffer, bob.rx_lo = True, array.tx_lo
        yield array, bob
    finally:
        array.tx_destroy_buffer(), bob.rx_destroy_buffer()
        emulation.bench.violations.clear()


def level_db(samples):
    return 10 * np.log10(np.var(samples))


def test_agc_hides_power_and_old_buffers_outlast_a_change(emulate):
    with careless(emulate(sim__antennas=2)) as (array, bob):
        quiet = level_db(bob.rx())
        array.tx([TONE, TONE])
        bob.rx_destroy_buffer()
        assert level_db(bob.rx()) == pytest.approx(quiet, abs=1)

        bob.gain_control_mode_chan0, bob.rx_hardwaregain_chan0 = "manual", 30
        array.tx_hardwaregain_chan0 = array.tx_hardwaregain_chan1 = -89
        levels = [level_db(bob.rx()) for _ in range(5)]
        assert min(levels[:4]) > levels[4] + 10


@pytest.mark.long
def test_closing_a_buffer_starts_the_tones_and_leaving_is_noticed(emulate):
    emulation = emulate(sim__antennas=2)
    with careless(emulation) as (array, _):
        array.tx([TONE, TONE])
        assert not emulation.bench.violations
        array.tx_destroy_buffer()
        assert list(emulation.bench.violations) == ["array radiated a stray tone"]
        array.tx_lo = 900_000_000
        assert emulation.bench.violations[-1] == "array radiated a calibration burst"
    client = require("iio").Context(emulation.servers["willie"].uri)
    client.find_device("ad9361-phy").attrs["ensm_mode"].value = "fdd"
    del client
    wait_until(lambda: "willie was left unmuted" in emulation.bench.violations)
    emulation.close()
    emulation.bench.violations.clear()


def test_clients_share_a_receiver_but_not_a_cyclic_transmitter(emulate):
    emulation = emulate(sim__antennas=2)
    with careless(emulation) as (array, bob), careless(emulation) as (second_array, second_bob):
        assert len(bob.rx()) == len(second_bob.rx()) == len(bob.rx())
        assert bob._rxadc.reg_read(0x80000088) & 4  # the overflow flag, with nothing lost
        array.tx([TONE, TONE])
        with pytest.raises(OSError, match="busy"):
            second_array.tx([TONE, TONE])


def test_the_filters_follow_the_bandwidth(emulate):
    with careless(emulate(sim__antennas=2)) as (array, bob):
        bob.gain_control_mode_chan0, bob.rx_hardwaregain_chan0 = "manual", 30
        array.tx([2**13 * np.exp(0.7j * np.pi * np.arange(1000))] * 2)
        levels = []
        for bandwidth_hz in (56_000_000, 8_000_000):
            bob.rx_rf_bandwidth = bandwidth_hz
            levels.append(level_db(bob.rx()))
        assert levels[0] > levels[1] + 6


def test_it_has_the_devices_ranges(emulate):
    with careless(emulate(sim__antennas=2)) as (array, bob):
        array.rx_lo = 5_800_000_000
        assert 0 < abs(array.rx_lo - 5_800_000_000) < 10
        for radio, name, value in (
            (bob, "rx_lo", 5_800_000_000),
            (array, "tx_hardwaregain_chan0", 3),
        ):
            with pytest.raises(OSError, match="Invalid argument"):
                setattr(radio, name, value)


@pytest.mark.long
def test_the_command_prints_a_configuration_that_runs(tmp_path):
    with started("emulate", "two-plutos", "--out", tmp_path / "e.toml") as emulator:
        assert "Serving" in emulator.stderr.readline()
        any_port = [f"--set={key}={value}" for key, value in ANY_PORT.items()]
        invoke("run", tmp_path / "e.toml", "--cycles", 9, "--out", tmp_path / "run", *any_port)
        emulator.send_signal(signal.SIGINT)
        printed, said = emulator.communicate(timeout=30)
    assert printed.strip() == (tmp_path / "e.toml").read_text().strip()
    assert "seen: 0" in said
    assert summary_of(tmp_path / "run")["radar"]["angle_deg"] is None
    assert summary_of(tmp_path / "run")["cycles_transmitting"] == 3


def test_a_block_past_16_mib_is_cut_with_no_error(emulate, monkeypatch):
    monkeypatch.setattr("sim.emulator.server._KERNEL_BLOCK_BYTES", 4000)
    with careless(emulate(sim__antennas=2)) as (_, bob):
        assert (bob.rx_buffer_size, len(bob.rx())) == (1024, 1000)
