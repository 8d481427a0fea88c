"""How long a message should take, from soundings with the data beam off."""

import math
import time
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from itertools import islice, pairwise

from threadpoolctl import threadpool_limits

from controller.detection.theory import evidence_allowed
from controller.errors import InputError, RunError
from controller.formatting import duration, size_in_bytes
from controller.loop.cycles import Loop
from controller.loop.steering import Steering
from controller.messages.link import fit_to_bob, with_excess
from controller.messages.placement import data_elements
from controller.records.cycle import TRANSMITTING
from controller.settings.model import Settings
from radio.protocol import Testbed

SANE_S = 3600.0
_SOUNDINGS, _MOST_SOUNDINGS = 12, 40
# Some budget stays in hand, and some blocks are lost.
_SPENDABLE, _ARRIVING = 0.8, 0.95
# A message at the very limit runs out if the channel worsens, so a smaller size is suggested.
_SURELY = 0.7
# Decoding adds about this many frames' air time to a cycle.
_DECODING_FRAMES = 2.5


@dataclass(frozen=True)
class Forecast:
    """It counts on each frame's worst case. What the frames leave unused makes a message faster."""

    antennas: int
    frames: int
    bytes_a_frame: float
    bits_per_element: float
    cycle_s: float
    hit_share: float

    @property
    def seconds(self) -> float:
        return (self.frames + _SOUNDINGS / 2) * self.cycle_s


def forecast(testbed: Testbed, settings: Settings, parcel_bytes: int, overhead: int) -> Forecast:
    """Refuses a message that cannot fit. It opens the testbed, sends pilots only, and closes it."""
    steering = Steering(settings)
    steering.obey({"command": "data_beam", "on": False})
    with threadpool_limits(1), closing(testbed):
        bench = testbed.open()
        loop, hits, times_s = Loop(testbed, bench, steering), [], [time.monotonic()]
        for cycle in islice(loop, _MOST_SOUNDINGS):
            times_s.append(time.monotonic())
            hits += [cycle.radios["bob"].hit_share or 0] if cycle.radios else []
            if cycle.cycle >= _SOUNDINGS and loop.plan(settings).state == TRANSMITTING:
                break
        else:
            raise RunError(f"no data can be sent: {loop.plan(settings).reason}")
    layout, hit_share = settings.layout(bench.antennas), sum(hits) / len(hits)
    elements, budget = data_elements(layout), evidence_allowed(settings.covertness.epsilon)
    periods_s = sorted(b - a for a, b in pairwise(times_s))
    frame_s = layout.frame_samples / settings.radio.sample_rate_hz
    cycle_s = periods_s[len(periods_s) // 2] + _DECODING_FRAMES * frame_s

    @cache
    def bytes_a_frame(frames: int) -> float:
        excess = math.sqrt(_SPENDABLE * budget / (frames + 1) / elements)
        plan = loop.plan(with_excess(settings, excess))
        if plan.state != TRANSMITTING or not plan.design:
            return 0.0
        if (plan.design.worst_case_excess or 0) > 1.01 * excess:
            return 0.0
        form = fit_to_bob(plan, loop.beliefs, settings, 0.2, hit_share)[1]
        return _ARRIVING * (1 - hit_share) * form.room_bytes if form else 0.0

    frames, most = 1, 0.0
    while frames * cycle_s <= SANE_S or frames == 1:
        if not (each := bytes_a_frame(frames)):
            break
        if frames * each >= parcel_bytes:
            frames = math.ceil(parcel_bytes / each)
            bits = 8 * (parcel_bytes - overhead) / (frames * elements)  # the last frame goes whole
            return Forecast(bench.antennas, frames, each, bits, cycle_s, hit_share)
        frames, most = math.ceil(1.3 * frames), max(most, frames * each)
    sure = _SURELY * most - overhead
    fits = f"about {size_in_bytes(sure)} would" if sure >= 1 else "nothing would"
    raise InputError(
        f"{size_in_bytes(parcel_bytes - overhead)} cannot be hidden from the "
        f"{settings.covertness.warden} Willie within {duration(SANE_S)} at covertness.epsilon = "
        f"{settings.covertness.epsilon:g}; on these channels {fits} fit. No data was sent"
    )
