"""The radar over a run: it turns dwells into detections and tracks, and says where to aim."""

import math
from dataclasses import dataclass

import numpy as np

from controller.detection.radar_theory import LIGHT_MPS, angle_information, angles_across
from controller.estimation.array import ArrayModel, plane_wave
from controller.estimation.background import find_background
from controller.files.pairs import to_pairs
from controller.formatting import decibels
from controller.sensing.doppler import doppler_for
from controller.sensing.dwell import Dwell, cancel
from controller.sensing.echoes import Echo, EchoSearch
from controller.sensing.figures import Detection, Sensing, SpeedAngleMap
from controller.sensing.floors import Outlook
from controller.sensing.signatures import PlaneWaves
from controller.sensing.threshold import threshold_for
from controller.sensing.tracker import Tracker
from controller.waveform.frame import Frame
from controller.waveform.layout import FLANK, OCCUPIED_FRACTION, SYMBOL, Layout

_DELAY_STEP = 0.6  # samples; an echo halfway between two delays loses 0.7 dB
_SEARCHED_DEG = (-60.0, 60.0)
_MAP_SPEEDS, _MAP_ANGLES = 57, 31
_TIMING_ECHO = 10.0  # what stands still must be so much stronger than an echo, to time it
_GOLDEN = (5**0.5 - 1) / 2  # steps of this share of a sector cover it evenly in any number


@dataclass(frozen=True)
class Coverage:
    """What the radar looks for."""

    dwell_frames: int
    false_alarm: float
    max_speed_mps: float
    max_range_m: float
    sector_deg: tuple[float, float] | None
    fixed_deg: float | None
    carrier_hz: float
    sample_rate_hz: float


class Radar:
    """With `skips_data`, symbols that may hold data are left out, so data cannot move the beam."""

    def __init__(
        self, coverage: Coverage, layout: Layout, array: ArrayModel, skips_data: bool = False
    ) -> None:
        self._coverage, self._array = coverage, array
        self._skips_data, self._tracker = skips_data, Tracker()
        self._fit_to(layout)
        self._m_per_sample = LIGHT_MPS / coverage.sample_rate_hz / 2
        farthest = coverage.max_range_m / self._m_per_sample
        taps = math.ceil(farthest / _DELAY_STEP)
        self._delays = (np.arange(taps) + 0.5) * farthest / taps
        self._waves: PlaneWaves | None = None
        self._threshold: float | None = None
        self._kept_share = 1.0  # of an echo, on the mean, by the removal of phase noise
        self._dwells, self._time_s, self._period_s = 0, 0.0, 0.0

    @property
    def aim_deg(self) -> float:
        """For the next dwell: the strongest track's angle by then, or the search's next step."""
        if (angle_deg := self._chosen_deg) is not None:
            return angle_deg
        low, high = np.sin(np.radians(self._coverage.sector_deg or _SEARCHED_DEG))
        return math.degrees(math.asin(low + (high - low) * ((0.5 + self._dwells * _GOLDEN) % 1)))

    @property
    def aim(self) -> np.ndarray:
        """h_T. With no calibration the search still steps through beams, but at no known angle."""
        return self._channels(np.array([self.aim_deg]))[0]

    @property
    def ideal_threshold(self) -> float:
        """That of a dwell with no leakage, in which only the receiving antennas tell the angle."""
        ring = 0, 2 * math.pi * ((self._array.antennas**2 - 1) / 12) ** 0.5 + 1e-9
        false_alarm = self._coverage.false_alarm / len(self._delays)
        return threshold_for(false_alarm, self._doppler.extent, ring, 1)

    def outlook(self, pilot_power: float, assumed_strength: float) -> Outlook | None:
        """For each track, and across the sector, where an echo is taken to have this strength.

        That is its SNR on one element of one path, at unit power.
        """
        if not (self._waves and self._threshold):
            return None
        array, layout, coverage = self._array, self._layout, self._coverage
        tracks = self._tracker.confirmed
        angles_deg = [target.angle_deg_after(self._period_s) or 0.0 for target in tracks]
        strengths = [target.strength for target in tracks]
        if coverage.sector_deg:  # the sector stands for all that is in it
            spread = coverage.sector_deg, array.antennas, array.spacing_wavelengths
            low, high = sorted(coverage.sector_deg)
            outside = [n for n, deg in enumerate(angles_deg) if not low - 3 <= deg <= high + 3]
            gain = coverage.dwell_frames * array.antennas * OCCUPIED_FRACTION * self._kept_share
            across = angles_across(*spread).tolist()
            strengths = [strengths[n] for n in outside] + [assumed_strength * gain] * len(across)
            angles_deg = [angles_deg[n] for n in outside] + across
        if not angles_deg:
            return None
        channels, weights = self._channels(np.array(angles_deg)), np.array(strengths)
        payload = SYMBOL * layout.payload_symbols * (layout.free_share if self._skips_data else 1)
        pilots = SYMBOL * len(layout.sounding_rows) * pilot_power
        return Outlook(
            channels * np.sqrt(weights * payload)[:, None],
            weights * pilots * np.mean(np.abs(channels) ** 2, axis=1),
            angle_information(array.antennas, array.spacing_wavelengths, np.array(angles_deg)),
            self._threshold,
        )

    def sense(self, frame: Frame, capture: np.ndarray | None, time_s: float) -> Sensing:
        """`capture` is None if it is of no use. The tracks then coast."""
        self._fit_to(frame.layout)  # a command may have made the frame longer
        known = self._waves is not None
        sensing = Sensing(
            time_s=time_s,
            aim_deg=self.aim_deg if known else None,
            h_target=to_pairs(self.aim.round(5)),
            searching=self._chosen_deg is None,
        )
        strengths = []
        used = _without_data(frame) if self._skips_data else None
        on_chip = self._array.on_chip
        if capture is not None and (dwell := cancel(capture, frame.samples, on_chip, used)):
            self._waves = self._plane_waves(dwell) or self._waves
            wanted = self._waves, self._delays, self._coverage.false_alarm
            search = EchoSearch(dwell, self._doppler, *wanted)
            sensing.detections = [self._detection(echo, search, dwell) for echo in search.echoes]
            for echo in search.echoes:
                towards = echo.signature.transmit
                lit = float(np.vdot(towards, search.covariance_sent @ towards).real)
                strengths.append(echo.energy / search.noise / lit)
            self._threshold, noise = search.threshold, dwell.phase_noise
            self._kept_share = 1 - len(noise.directions) * noise.weight / self._array.antennas
            sensing.threshold_db, sensing.map = decibels(search.threshold), self._map(search)
        self._tracker.update(sensing.detections, strengths, time_s)
        sensing.tracks = [target.figures() for target in self._tracker.confirmed]
        self._period_s = min(time_s - self._time_s, 2.0) if self._dwells else 0.0
        self._dwells, self._time_s = self._dwells + 1, time_s
        return sensing

    def _fit_to(self, layout: Layout) -> None:
        coverage, self._layout = self._coverage, layout
        frame_s = layout.frame_samples / coverage.sample_rate_hz
        self._mps_per_turn = -LIGHT_MPS / coverage.carrier_hz / 2 / frame_s
        most = min(coverage.max_speed_mps / -self._mps_per_turn, layout.symbols / 4)
        self._doppler = doppler_for(coverage.dwell_frames, layout.symbols, max(most, 0.5))

    @property
    def _chosen_deg(self) -> float | None:
        if self._coverage.fixed_deg is not None:
            return self._coverage.fixed_deg
        tracks = self._tracker.confirmed
        return tracks[0].angle_deg_after(self._period_s) if tracks else None

    def _channels(self, angles_deg: np.ndarray) -> np.ndarray:
        array = self._array
        waves = plane_wave(
            array.antennas, array.spacing_wavelengths, np.sin(np.radians(angles_deg))
        )
        return waves * self._waves.transmit_gains if self._waves else waves

    def _plane_waves(self, dwell: Dwell) -> PlaneWaves | None:
        """A second chip's phases change at each tuning, and are read from the leakage."""
        array = self._array
        if not array.gains_are_known or array.antennas == 1:
            return None
        receive, transmit = array.receive_gains, array.transmit_gains
        assert receive is not None and transmit is not None
        if array.chips > 1:
            doubt = 1e-6 * float(np.mean(np.abs(dwell.leakage) ** 2))
            found = find_background(dwell.leakage, array, doubt)
            if not found.chip_phase:
                return None
            receive = receive * (array.on_chip @ [1, found.receive_chip_phase])
            transmit = transmit * (array.on_chip @ [1, found.chip_phase])
        return PlaneWaves(receive, transmit, array.spacing_wavelengths, array.phase_error_rad)

    def _detection(self, echo: Echo, search: EchoSearch, dwell: Dwell) -> Detection:
        """The errors are the peak's own: the inverse of the log-likelihood's curvature."""
        snr = max(echo.energy / search.noise - search.signatures.freedom, 1.0)
        shift_variance, sine_variance = np.linalg.inv(echo.curvature).diagonal() * search.noise
        angle_deg = angle_error_deg = None
        if waves := self._waves:
            reach, antennas = float(waves.grid[-1]), self._array.antennas
            sine = echo.peak.sine
            if waves.spacing_wavelengths >= 0.5:  # the angles close into a ring
                sine = (sine + reach) % (2 * reach) - reach
            lever = 2 * math.pi * waves.spacing_wavelengths * ((antennas**3 - antennas) / 12) ** 0.5
            error = math.hypot(sine_variance**0.5, waves.phase_error_rad / lever)
            low, angle_deg, high = np.degrees(np.arcsin(np.clip(sine + error * np.r_[-1:2], -1, 1)))
            angle_error_deg = (high - low) / 2
        still = np.vdot(dwell.leakage, dwell.leakage @ search.covariance_sent).real
        timed = still * self._coverage.dwell_frames > _TIMING_ECHO * echo.energy
        delay_error = (6 / snr) ** 0.5 / (2 * math.pi * OCCUPIED_FRACTION)
        return Detection(
            speed_mps=echo.peak.shift * self._mps_per_turn,
            speed_error_mps=shift_variance**0.5 * -self._mps_per_turn,
            angle_deg=angle_deg,
            angle_error_deg=angle_error_deg,
            range_m=echo.shape.delay * self._m_per_sample if timed else None,
            range_error_m=delay_error * self._m_per_sample if timed else None,
            snr_db=decibels(snr),
        )

    def _map(self, search: EchoSearch) -> SpeedAngleMap:
        most = self._doppler.most
        sines = np.sin(np.radians(np.linspace(-90, 90, _MAP_ANGLES if self._waves else 1)))
        # Each row has the best of the cells that it covers, so that no peak falls between two.
        each = math.ceil(2 * most / (_MAP_SPEEDS - 1) / (2 * self._doppler.step))
        offsets = ((np.arange(each) + 0.5) / each - 0.5) * 2 * most / (_MAP_SPEEDS - 1)
        shifts = np.add.outer(np.linspace(most, -most, _MAP_SPEEDS), offsets).ravel()
        scores = search.scores_on(shifts, sines).reshape(_MAP_SPEEDS, each, -1).max(axis=1)
        levels_db = np.rint(10 * np.log10(scores.clip(1, 1e20))).astype(int).tolist()
        return SpeedAngleMap(max_speed_mps=most * -self._mps_per_turn, levels_db=levels_db)


def _without_data(frame: Frame) -> np.ndarray:
    """(samples,): False in each symbol that reaches into a slot for data, and in its flanks."""
    free = np.ones(frame.layout.symbols, bool)
    free[frame.layout.payload_rows] = ~frame.in_h1.any(axis=1) | bool(frame.probes)
    samples = free.repeat(SYMBOL)
    return np.roll(samples, FLANK // 2) & np.roll(samples, -FLANK // 2)
