"""Where the moving targets are, and what each of them reflects."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sim.rf.front_end import amplitude
from sim.settings import TargetSettings

LIGHT_MPS = 299_792_458.0
# Each leg swings between standing still and twice the body's speed.
_STRIDES_PER_S, _LEG_DB = 0.9, -12.0


class Reflector(NamedTuple):
    angle_deg: float
    range_m: float
    speed_mps: float  # away from the array
    amplitude: float  # against the echo


def body_at(target: TargetSettings, time_s: float) -> Reflector:
    """It keeps to a straight line, along which it may go to and fro."""
    way, turn_s = 1.0, target.turn_s
    if turn_s:
        time_s %= 2 * turn_s
        way, time_s = (1.0, time_s) if time_s < turn_s else (-1.0, 2 * turn_s - time_s)
    # Positions are complex numbers, with the real axis along the target's first direction.
    velocity = complex(target.speed_mps, target.across_mps)
    place = target.range_m + velocity * time_s
    angle_rad = math.radians(target.angle_deg) + math.atan2(place.imag, place.real)
    away_mps = way * (velocity * place.conjugate()).real / max(abs(place), 1e-9)
    angle_deg = math.degrees(math.asin(math.sin(angle_rad)))  # a line array has no front or back
    return Reflector(angle_deg, abs(place), away_mps, amplitude(target.strength_db))


def reflectors_at(target: TargetSettings, time_s: float) -> Iterator[Reflector]:
    yield (body := body_at(target, time_s))
    swing = math.sin(2 * math.pi * _STRIDES_PER_S * time_s)
    for side in (1, -1) if target.walks else ():
        yield body._replace(
            range_m=body.range_m + side * 0.3 * math.cos(2 * math.pi * _STRIDES_PER_S * time_s),
            speed_mps=body.speed_mps * (1 + side * swing),
            amplitude=body.amplitude * amplitude(_LEG_DB),
        )
