"""The simulator, judged with plain tones and FFTs rather than with our own receiver."""

import numpy as np
import pytest

from controller import InputError
from controller.assembly.simulation import make_air
from sim.evidence import Powers
from sim.truth import judge
from tests.runs import settings_with
from tests.support import gaussian

PERIOD, BIN = 4096, 400
TONE = (0.1 * np.exp(2j * np.pi * BIN * np.arange(PERIOD) / PERIOD)).astype(np.complex64)


def air_with(*flaws, **changes):
    on = {"all": False} | dict.fromkeys(flaws, True)
    air = make_air(settings_with(**{"sim__bob_snr_db": 80.0, "sim__flaws": on} | changes))
    air.advance()
    return air


def hear_tone(*flaws, count=PERIOD, **changes):
    air = air_with(*flaws, sim__antennas=1, **changes)
    return air.capture("bob", count, air.emit(TONE[None]))[0]


def level_dbc(samples, place):
    spectrum = abs(np.fft.fft(samples)) ** 2
    return 10 * np.log10(spectrum[place].sum() / spectrum[BIN])


def cycles_per_sample(samples):
    return np.polyfit(np.arange(len(samples)), np.unwrap(np.angle(samples.astype(complex))), 1)[
        0
    ] / (2 * np.pi)


def test_with_no_flaw_the_tone_arrives_clean():
    assert level_dbc(hear_tone(), np.arange(PERIOD) != BIN) < -65


@pytest.mark.parametrize(
    ("flaw", "place", "low_dbc", "high_dbc"),
    [
        ("iq_imbalance", [-BIN], -65, -43),
        ("lo_leakage", [0], -31, -29),
        ("dc_offset", [0], -40, -15),
        ("phase_noise", np.arange(PERIOD) != BIN, -43, -34),
    ],
)
def test_each_flaw_shows_where_it_should(flaw, place, low_dbc, high_dbc):
    assert low_dbc < level_dbc(hear_tone(flaw), place) < high_dbc


def test_carrier_and_sample_clock_follow_one_crystal():
    tone = BIN / PERIOD
    carrier_ppm = (tone - cycles_per_sample(hear_tone("carrier_offset"))) * 2.5e6 / 2.4e9 * 1e6
    clock_ppm = (tone / cycles_per_sample(hear_tone("clock_offset", count=10 * PERIOD)) - 1) * 1e6
    assert 1 < abs(carrier_ppm) <= 50
    assert clock_ppm == pytest.approx(carrier_ppm, abs=0.05)


def test_converters_have_twelve_bits_and_clip():
    counts = hear_tone("converters", sim__rx_gain_db=40.0).view(np.float32) * 2048
    assert (counts == np.rint(counts)).all()
    assert (counts.min(), counts.max()) == (-2048, 2047)


def test_the_snr_is_the_one_asked_for_and_the_truth_says_so():
    air = air_with(sim__antennas=1, sim__bob_snr_db=10.0)
    noise = np.mean(abs(air.capture("bob", 10**5, None)) ** 2)
    total = np.mean(abs(air.capture("bob", 10**5, air.emit(TONE[None]))) ** 2)
    gain = abs(air.true_channel("bob", np.zeros(1))[0, 0]) ** 2
    in_band_snr = (total - noise) / (0.75 * noise)
    assert in_band_snr == pytest.approx(10 * gain * 0.01 / 10**-1.5, rel=0.05)
    assert in_band_snr == pytest.approx(gain * 0.01 / air.true_noise("bob"), rel=0.05)


def test_fading_ages_at_the_stated_pace_whatever_the_flaws():
    plain, flawed = air_with(sim__antennas=16), air_with("phase_noise", sim__antennas=16)
    history = []
    for _ in range(200):
        history.append(plain.true_channel("willie", np.zeros(1)))
        assert (history[-1] == flawed.true_channel("willie", np.zeros(1))).all()
        plain.advance(), flawed.advance()
    assert np.mean(abs(np.diff(history, axis=0)) ** 2) == pytest.approx(10**-3.6, rel=0.1)


def test_a_trace_is_scaled_and_played_forth_and_back(tmp_path):
    h = 1e-4 * gaussian(np.random.default_rng(0), 3, 4, 2)
    np.savez(tmp_path / "h.npz", h=h)
    air = air_with(sim__trace=str(tmp_path / "h.npz"), sim__trace_willie=3)
    for step in (0, 1, 2, 1, 0, 1):
        expected = h[step, 3] / np.sqrt(np.mean(abs(h[:, 3]) ** 2))
        assert air.true_channel("willie", np.zeros(1))[0] == pytest.approx(expected)
        air.advance()


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"a": np.ones((3, 2, 2)), "b": np.ones((3, 2, 2))}, "sim.trace_variable"),
        ({"h": np.ones((3, 2))}, "shape"),
        ({"h": np.ones((3, 1, 2))}, "sim.trace_willie = 1"),
        ({"h": np.full((3, 2, 2), np.nan)}, "NaN"),
        ({"h": np.zeros((3, 2, 2))}, "all zero"),
        ({"h": np.ones((3, 2, 17))}, "up to 16 antennas"),
        ({"h": np.ones((3, 2, 2, 3))}, "3 subcarriers, and no list of their frequencies"),
        ({"h": np.ones((3, 2, 2, 2)), "f_hz": [-1e5, 1e5]}, "lower radio.sample_rate_hz"),
    ],
)
def test_a_misshapen_trace_is_explained(tmp_path, arrays, words):
    np.savez(tmp_path / "h.npz", **arrays)
    with pytest.raises(InputError, match=words):
        air_with(sim__trace=str(tmp_path / "h.npz"))


def test_the_filters_droop_as_the_data_sheet_s_corners_say():
    def droop_db(**changes):
        air = air_with("filters", sim__antennas=1, **changes)
        tones = 0.05 * np.exp(2j * np.pi * np.outer([4, 1536], np.arange(PERIOD)) / PERIOD)
        heard = abs(np.fft.fft(air.capture("bob", PERIOD, air.emit(tones.sum(0)[None]))[0]))
        return 20 * np.log10(heard[4] / heard[1536])

    assert droop_db(sim__rf_bandwidth_hz=2.5e6) == pytest.approx(0.6, abs=0.03)
    assert droop_db() < 0.15


def test_the_chips_phase_noise_fills_a_null_by_what_the_truth_says():
    def in_null(chips):
        air = air_with("phase_noise", sim__chips=chips, sim__willie_snr_db=70.0)
        frequencies_hz = np.array([-1e5, 1e5])
        h = air.true_channel("willie", frequencies_hz)[0]
        beam = np.ones(4) - h * np.vdot(h, np.ones(4)) / np.vdot(h, h)
        noise = np.var(air.capture("willie", 10 * PERIOD, None))
        heard = np.var(air.capture("willie", 10 * PERIOD, air.emit(np.outer(beam, TONE))))
        truth = judge(air, frequencies_hz, 0 * beam[None], 0.1 * beam[None], Powers(1, 1, {"w": 0}))
        return (heard / noise - 1) / 0.75, truth["w_excess"]

    assert in_null(1) == pytest.approx((0, 0), abs=0.03)
    measured, true = in_null(2)
    assert true > 10
    assert measured == pytest.approx(true, rel=0.2)


def test_a_witness_hears_less_of_willie_s_channel_the_further_off_he_stands():
    def alike(distance):
        witness = {"eve": {"distance_wavelengths": distance, "protect": False}}
        air = air_with(sim__antennas=16, sim__ageing_db=0.0, listeners=witness)
        products = []
        for _ in range(200):
            air.advance()
            products.append(np.vdot(*(air.true_channel(n, np.zeros(1)) for n in ("willie", "eve"))))
        return np.mean(products).real / 16

    assert [alike(d) for d in (0.0, 0.1, 0.383)] == pytest.approx([1, 0.904, 0], abs=0.05)


def test_a_listener_leaves_the_others_channels_as_they_were():
    alone, joined = air_with(), air_with(listeners={"eve": {"antennas": 3}})
    alone.advance(), joined.advance()
    for name in ("bob", "willie"):
        assert (
            alone.true_channel(name, np.zeros(1)) == joined.true_channel(name, np.zeros(1))
        ).all()
    assert joined.capture("eve", 100, None).shape == (3, 100)
