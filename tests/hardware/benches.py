"""Runs on an emulated bench, and what other programs do to one."""

from contextlib import closing, contextmanager

import numpy as np
from typer.testing import CliRunner

from controller.assembly.backends import make_backend
from controller.assembly.simulation import truth_of
from controller.cli.app import app
from controller.loop.session import Backend
from radio.iio import chips
from tests.runs import run_loop, settings_with

# Each is (device, channel or None or "debug", whether an output, attribute, value).
LEFTOVERS = {
    "loopback": ("ad9361-phy", "debug", None, "loopback", "1"),
    "bist_tone": ("ad9361-phy", "debug", None, "bist_tone", "2 0 0 0"),
    "bist_prbs": ("ad9361-phy", "debug", None, "bist_prbs", "2"),
    "rx port": ("ad9361-phy", "voltage0", False, "rf_port_select", "B_BALANCED"),
    "tx port": ("ad9361-phy", "voltage0", True, "rf_port_select", "B"),
    "rx lo": ("ad9361-phy", "altvoltage0", True, "powerdown", "1"),
    "decimator": ("cf-ad9361-lpc", "voltage0", False, "sampling_frequency", "3840000"),
    "interpolator": ("cf-ad9361-dds-core-lpc", "voltage0", True, "sampling_frequency", "3840000"),
    "calib_mode": ("ad9361-phy", None, None, "calib_mode", "manual"),
    "ensm_mode": ("ad9361-phy", None, None, "ensm_mode", "sleep"),
    "tracking": ("ad9361-phy", "voltage0", False, "quadrature_tracking_en", "0"),
    "tdd": ("iio-axi-tdd-0", None, None, "enable", "1"),
}


def leave_behind(server, *names):
    context = chips.connect(server.uri)
    for device, channel, output, attribute, value in map(LEFTOVERS.get, names or LEFTOVERS):
        if not (holder := context.find_device(device)):
            continue
        if channel not in (None, "debug"):
            holder = holder.find_channel(channel, output)
        attributes = holder.debug_attrs if channel == "debug" else holder.attrs
        if attribute in attributes:
            attributes[attribute].value = value


def run_on(emulation, each=None, **changes):
    settings = settings_with(emulation.settings, **changes)
    backend = Backend(make_backend(settings).testbed, truth_of(emulation.bench.air))
    result = run_loop(settings, backend, each)
    assert emulation.array.registers.muted
    return result


@contextmanager
def opened(emulation, **changes):
    with closing(make_backend(settings_with(emulation.settings, **changes)).testbed) as testbed:
        testbed.bench = testbed.open()
        yield testbed


def send_something(testbed):
    testbed.transmit(np.full((testbed.bench.antennas, 1000), 0.1, np.complex64))


def is_audible(emulation):
    registers = emulation.array.registers
    return any(map(registers.is_audible, range(registers.channels)))


def failing(kind, *arguments):
    """A command that must raise this kind of error: what it printed, and the error's message."""
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert isinstance(result.exception, kind), (result.exception, result.output)
    return result.output, str(result.exception)
