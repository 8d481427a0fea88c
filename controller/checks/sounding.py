"""A few frames of pilots."""

from controller.estimation.array import ArrayModel
from controller.loop.exchange import FrameOutcome, exchange
from controller.loop.gate import Gate
from controller.loop.planner import sounding_only
from controller.records.cycle import Cycle
from controller.settings.loading import changed
from controller.settings.model import Settings
from radio.errors import RadioFault
from radio.protocol import Bench, Testbed


def sound(
    testbed: Testbed, bench: Bench, settings: Settings, frames: int
) -> list[tuple[Cycle, FrameOutcome]]:
    unset = "target_angle_deg", "dwell_frames", "min_detection", "max_angle_error_deg"
    settings = changed(settings, {f"radar.{key}": None for key in unset})
    plan = sounding_only(settings, (1, bench.antennas), "learning", "sounding the channels")
    unknown = ArrayModel(bench.antennas, settings.radar.spacing_wavelengths)
    soundings = []
    gate = Gate(testbed, bench, settings.radio.sample_rate_hz)
    for number in range(frames):
        soundings.append(exchange(gate, plan, number, settings, unknown))
        if fault := soundings[-1][0].fault:
            raise RadioFault(fault)
    return soundings
