"""Gives each cycle's dwell to the radar for moving targets."""

import logging

from controller.estimation.array import ArrayModel
from controller.loop.exchange import FrameOutcome, timed
from controller.records.cycle import Cycle
from controller.sensing.radar import Coverage, Radar
from controller.settings.model import Settings
from radio.protocol import FAILURES


def radar_for(settings: Settings, array: ArrayModel, keyed: bool = False) -> Radar | None:
    """None without a dwell. `keyed` is true in `send` and `idle`."""
    radar, radio = settings.radar, settings.radio
    if not radar.dwell_frames:
        return None
    if not array.gains_are_known and array.antennas > 1:
        logging.warning(
            "the radar will give no angles, and so cannot aim or keep a sensing floor, until it is "
            "calibrated: run `covertbeam calibrate`, and then again with --angle DEG"
        )
    coverage = Coverage(
        dwell_frames=radar.dwell_frames,
        false_alarm=radar.false_alarm,
        max_speed_mps=radar.max_speed_mps,
        max_range_m=radar.max_range_m,
        sector_deg=(radar.sector_deg[0], radar.sector_deg[1]) if radar.sector_deg else None,
        fixed_deg=radar.target_angle_deg,
        carrier_hz=radio.carrier_hz,
        sample_rate_hz=radio.sample_rate_hz,
    )
    return Radar(coverage, settings.layout(array.antennas), array, keyed and not settings.embeds)


def sense(radar: Radar, cycle: Cycle, heard: FrameOutcome, time_s: float) -> None:
    """A capture that holds an older frame, or has lost samples, would give false targets."""
    assert heard.frame and heard.dwell
    usable = cycle.radios["array"].sync not in ("stale", "broken", "swapped", *FAILURES)
    with timed(cycle.timing_ms, "sense"):
        cycle.sensing = radar.sense(heard.frame, heard.dwell.samples if usable else None, time_s)
