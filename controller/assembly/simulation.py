"""The simulated air for some settings, and what it knows to be true."""

from collections.abc import Mapping
from typing import Any

from controller.assembly.traces import trace_for
from controller.detection.wardens import WARDENS
from controller.loop.cycles import check_antennas
from controller.loop.plan import Plan
from controller.loop.session import Truth
from controller.records.cycle import TRANSMITTING, Cycle
from controller.settings.model import Settings
from controller.waveform.layout import FFT_SIZE, OCCUPIED_FRACTION, SUBCARRIERS
from sim.air import Air, Scene
from sim.edges import Frame
from sim.evidence import Powers
from sim.listeners import Listener
from sim.truth import judge


def make_air(settings: Settings, hosts: Mapping[str, str] | None = None) -> Air:
    """`hosts` pairs each receiver on a shared board with the first one there."""
    sim, radio, trace = settings.sim, settings.radio, trace_for(settings)
    check_antennas(trace.h.shape[-1] if trace else sim.antennas)
    scene = Scene(
        settings=sim,
        seed=settings.run.seed,
        carrier_hz=radio.carrier_hz,
        sample_rate_hz=radio.sample_rate_hz,
        power_dbfs=settings.snr_power_dbfs,
        occupied_fraction=OCCUPIED_FRACTION,
        listeners=_listeners(settings),
        trace=trace,
        hosts=hosts or {},
    )
    return Air(scene)


def _listeners(settings: Settings) -> tuple[Listener, ...]:
    usual_db = settings.sim.willie_snr_db
    others = (
        Listener(
            name,
            one.antennas,
            usual_db if one.snr_db is None else one.snr_db,
            one.distance_wavelengths,
        )
        for name, one in settings.listeners.items()
    )
    return Listener("willie", settings.radio.willie.antennas, usual_db), *others


def truth_of(air: Air) -> Truth:
    def truth(cycle: Cycle, settings: Settings) -> dict[str, Any]:
        weights = Plan.of(cycle).weights
        frequencies_hz = SUBCARRIERS * air.scene.sample_rate_hz / FFT_SIZE
        covers = {warden.summary_key: warden.cover for warden in WARDENS.values()}
        layout = settings.layout(air.antennas)
        repeats = settings.averaged(cycle.repeats)
        embedded = settings.embeds and cycle.state == TRANSMITTING
        frame = Frame(
            slot_elements=layout.slot_samples,
            adjacent_share=layout.adjacent_share,
            power=weights.pilot_power,
            shaped=cycle.frame_version != 1,
            duration_s=layout.frame_samples / air.scene.sample_rate_hz,
        )
        powers = Powers(layout.slot_samples, repeats, covers, layout.load_overlap, embedded, frame)
        beams = weights.radar, weights.comm
        judged = judge(air, frequencies_hz, *beams, powers, weights.compensation)
        for figures in judged.get("listeners", {}).values():
            figures["xi"] = figures[f"{WARDENS[settings.covertness.warden].summary_key}_xi"]
        return judged

    return truth
