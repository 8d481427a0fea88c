"""Dwells from the simulator, with what an ideal radar would make of them. A benchmark shares it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.assembly.backends import make_backend
from controller.assembly.simulation import make_air
from controller.checks.calibrating import FRAMES, measure_background, measure_chains
from controller.checks.sounding import sound
from controller.files.pairs import to_pairs
from controller.loop.dwells import radar_for
from controller.records.storage.calibration import Calibration, array_model
from controller.settings.loading import changed
from controller.settings.model import Settings
from controller.waveform.content import random_content
from controller.waveform.frame import Weights, assemble
from sim.backend import SimulatedTestbed
from sim.echo import line_array
from sim.settings import TargetSettings

LIGHT_MPS = 299_792_458.0
# With the converter's rounding, the leakage is 50 dB over the noise.
ROOM = {"sim.leakage_db": 31.0, "sim.clutter_db": 10.0, "sim.rx_gain_db": 8.0}


class Ideal(NamedTuple):
    """The SNR of a radar with no leakage and no flaws, and its Cramér-Rao bounds."""

    snr_db: float
    angle_deg: float
    speed_mps: float
    range_m: float


class Room:
    def __init__(self, seed, changes=(), calibrated=True):
        every = ROOM | {"run.seed": seed, "radar.dwell_frames": 10} | dict(changes)
        self.settings = settings = changed(Settings(), every)
        self.air = make_air(changed(settings, {"sim.target": False}))
        self._testbed, self._rng = SimulatedTestbed(self.air), np.random.default_rng(seed)
        calibration = self._calibration() if calibrated else None
        self.radar = radar_for(settings, array_model(settings, self._testbed.open(), calibration))
        self._frames = 0

    def dwell(self, *targets):
        """Each target is (angle, speed, range, ideal SNR in dB). The beam goes to the first."""
        air, settings, antennas = self.air, self.settings, self.air.antennas
        layout, power = settings.layout(antennas), 10 ** (settings.design.power_dbfs / 10)
        aims = [line_array(antennas, one[0]) for one in targets] or [line_array(antennas, 0)]
        radar = np.sum(aims, axis=0) * air._tx_gains.conj()
        comm = self._rng.standard_normal(2 * antennas).view(complex)
        beams = (
            w[None] * (s * power) ** 0.5 / np.linalg.norm(w) for w, s in ((radar, 0.6), (comm, 0.4))
        )
        self._frames += 1
        content = random_content(layout, (16,), settings.run.seed, self._frames)
        frame = assemble(layout, Weights(*beams, power), content)
        count = settings.capture_samples(antennas)
        air.time_s, air.capture_s = 0.0, count / settings.radio.sample_rate_hz
        placed, ideals = {}, []
        for number, (angle_deg, speed_mps, range_m, snr_db) in enumerate(targets):
            unit = self._ideal(frame.samples, angle_deg)
            placed[str(number)] = TargetSettings(
                angle_deg=angle_deg,
                speed_mps=speed_mps,
                range_m=range_m - speed_mps * air.capture_s / 2,
                strength_db=snr_db - unit.snr_db,
            )
            ideals.append(Ideal(snr_db, *np.array(unit[1:]) * 10 ** ((unit.snr_db - snr_db) / 20)))
        air.scene = replace(
            air.scene, settings=air.scene.settings.model_copy(update={"targets": placed})
        )
        air._echo_phases = np.ones((9, len(placed)))
        self.frame, self.capture = frame, air.capture("array", count, air.emit(frame.samples))
        return self.radar.sense(frame, self.capture, self._frames * air.capture_s), ideals

    def _ideal(self, sent, angle_deg):
        """For an echo of strength 0 dB, from Fisher's information with the echo's gain unknown."""
        air, radio, repeats = self.air, self.settings.radio, self.settings.radar.dwell_frames
        noise = air.true_noise("array") / air.scene.occupied_fraction

        def echo(degrees):
            wave = line_array(air.antennas, degrees)
            return np.outer(wave * air._rx_chains, (wave.conj() * air._tx_gains) @ sent)

        here, slope = echo(angle_deg), (echo(angle_deg + 0.01) - echo(angle_deg - 0.01)) / 0.02
        energy = np.vdot(here, here).real
        snr = repeats * energy / noise
        by_angle = np.vdot(slope, slope).real / energy - abs(np.vdot(here, slope) / energy) ** 2
        by_speed = (4 * np.pi * radio.carrier_hz / LIGHT_MPS * air.capture_s) ** 2 / 12
        by_range = (4 * np.pi * 0.75 * radio.sample_rate_hz / LIGHT_MPS) ** 2 / 12
        return Ideal(
            10 * np.log10(snr), *(2 * snr * np.array([by_angle, by_speed, by_range])) ** -0.5
        )

    def _calibration(self):
        """As `calibrate` makes it: with no target, and then with one at 20°."""
        stored = Calibration(tuning={})
        for target in (False, True):
            settings = changed(
                self.settings, {"sim.target": target, "sim.interference.wifi_db": None}
            )
            bench = (testbed := make_backend(settings).testbed).open()
            soundings = sound(testbed, bench, settings, FRAMES)
            if not target:
                stored = Calibration(
                    tuning={}, background=to_pairs(measure_background(soundings, bench.antennas))
                )
        transmit, receive, followed = measure_chains(
            soundings, array_model(settings, bench, stored), 20.0
        )
        gains = {
            "phases": transmit / abs(transmit),
            "transmit_gains": transmit,
            "receive_gains": receive,
        }
        news = {key: to_pairs(value) for key, value in gains.items()}
        return stored.model_copy(update=news | {"phases_follow_background": followed})


def nearest(sensing, angle_deg, speed_mps):
    """The detection of a target there, or None."""
    near = (
        one
        for one in sensing.detections
        if abs(one.speed_mps - speed_mps) < 0.3
        and (one.angle_deg is None or abs(one.angle_deg - angle_deg) < 12)
    )
    return next(near, None)
