"""Setting a rate or a filter makes the driver calibrate the transmitter, even a muted one."""

import pytest

from controller.assembly.backends import make_backend
from radio.errors import RadioSetupError
from sim.emulator.description import CHIPS, MANAGED_LO
from tests.hardware.benches import opened
from tests.runs import settings_with
from tests.support import invoke


@pytest.mark.parametrize("managed", ["1", "0"], ids=["the driver powers the LO", "it refuses"])
@pytest.mark.parametrize("antennas", [2, 4])
def test_only_the_array_bursts_and_only_on_its_carrier(emulate, antennas, managed):
    emulation = emulate(sim__antennas=antennas, radio__carrier_hz=915e6)
    array, *receivers = every = [board.registers for board in emulation.bench.boards]
    for registers in every:
        for chip in registers.devices.keys() & CHIPS:
            registers.devices[chip].values["DEBUG"][MANAGED_LO] = managed
    with opened(emulation):
        assert array.bursts_hz == pytest.approx([915e6] * (antennas // 2))
        assert array.is_calibrated(0) and not any(each.bursts_hz for each in receivers)
        assert all(each.is_connected(0, "INPUT") for each in every)


def test_a_survey_sends_nothing(emulate):
    emulation = emulate(sim__antennas=2)
    invoke("doctor", emulation.config, "--survey", "--band", "2.4e9", "2.405e9")
    assert not any(board.registers.bursts_hz for board in emulation.bench.boards)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"radio__array__uri": "usb:1.2.5"}, "nothing could mute it"),
        ({"radar__dwell_frames": 50}, "16 MiB"),
    ],
)
def test_what_a_board_cannot_do_is_refused_before_any_is_reached(emulate, changes, words):
    emulation = emulate(whole_frames=True)
    with pytest.raises(RadioSetupError, match=words):
        make_backend(settings_with(emulation.settings, **changes))
    assert not emulation.array.registers.writes


def test_a_board_that_was_left_to_its_pins_hears_again(emulate):
    emulation = emulate(sim__antennas=2)
    bob = emulation.bench.boards[1].registers
    bob.write(CHIPS[0], "", "ensm_mode", "pinctrl_fdd_indep")
    assert bob.read(CHIPS[0], "", "ensm_mode") == "fdd" and not bob.is_connected(0, "INPUT")
    with opened(emulation):
        assert bob.is_connected(0, "INPUT")
