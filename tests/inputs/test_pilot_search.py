"""Pilots whose match moves with frequency, and pilots that fill little of the band."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller import InputError
from controller.captures.fitting import estimate
from controller.captures.formats.source import Source
from controller.captures.search import NotFound
from tests.inputs.brought import estimated
from tests.inputs.instruments import OFFSET, lte_pilot, symbol, zadoff_chu
from tests.support import gaussian

pytestmark = pytest.mark.usefixtures("among_instruments")
PILOTS = {
    "random": lambda rng: gaussian(rng, int(rng.integers(32, 300))),
    "Zadoff-Chu": lambda rng: zadoff_chu(int(rng.integers(1, 139)), 139),
    "LTE": lambda rng: lte_pilot(int(rng.choice([25, 29, 34])), int(rng.choice([128, 256]))),
    "narrow-band": lambda rng: symbol(gaussian(rng, 2 * int(rng.integers(8, 32))), 512),
}


def source(samples):
    samples = np.atleast_2d(samples)
    return Source("it", *samples.shape, lambda window: samples[:, window])


def test_an_offset_does_not_move_a_zadoff_chu_pilot():
    found = estimated("zc_offset.npy --pilots zc.npy")
    assert (found["start"], found["warnings"]) == (3000, [])
    assert found["offset_cycles_per_sample"] == pytest.approx(OFFSET, abs=1e-4)
    assert abs(found["h"].item()) == pytest.approx(1, abs=0.03)


@pytest.mark.long
def test_narrow_pilots_are_found_only_where_they_are():
    with pytest.raises(InputError, match=r"the pilots are not in absent\.npy"):
        estimated("absent.npy --pilots zc_narrow.npy")
    (start,) = estimated("present.npy --pilots zc_narrow.npy")["starts"]
    assert start == pytest.approx(100_000, abs=3)


def test_another_root_is_not_taken_for_swapped_rails():
    with pytest.raises(InputError, match=r"another root.*--swap-iq"):
        estimated("zc_offset.npy --pilots zc34.npy")


def test_two_answers_that_fit_alike_are_both_named_until_the_offset_is_bounded():
    pilot, rng = zadoff_chu(5, 139), np.random.default_rng(0)
    y = 0.05 * gaussian(rng, 1000)
    y[280:439] += np.r_[pilot[-20:], pilot]  # with a prefix, within which every start fits
    assert "the start is ambiguous" in estimate(source(y), source(pilot), None).warnings[0]
    found = estimate(source(y), source(pilot), None, max_offset=0.002)
    assert (found.start, found.warnings) == (300, [])


@pytest.mark.long
@settings(max_examples=60)
@given(
    kind=st.sampled_from(list(PILOTS)),
    offset=st.one_of(st.floats(-0.02, 0.02), st.floats(-0.45, 0.45)),
    snr_db=st.floats(-12, 35),
    seed=st.integers(0, 10**6),
)
def test_no_start_is_wrong_without_a_warning_of_it(kind, offset, snr_db, seed):
    rng = np.random.default_rng(seed)
    pilot, start, antennas = PILOTS[kind](rng), int(rng.integers(1000)), int(rng.integers(1, 3))
    y = gaussian(rng, antennas, 1600) * 10 ** (-snr_db / 20)
    y[:, start : start + len(pilot)] += np.exp(2j * np.pi * rng.random((antennas, 1))) * pilot
    try:
        found = estimate(
            source(y * np.exp(2j * np.pi * offset * np.arange(1600))), source(pilot), None
        )
    except NotFound:
        assert snr_db < 10
    else:
        assert found.start == start or "the start is ambiguous" in "".join(found.warnings)


@pytest.mark.long
@settings(max_examples=20)
@given(kind=st.sampled_from(list(PILOTS)), seed=st.integers(0, 10**6))
def test_bursts_and_tones_in_their_band_never_pass_for_absent_pilots(kind, seed):
    rng = np.random.default_rng(seed)
    pilot, y = PILOTS[kind](rng), 0.1 * gaussian(rng, 6000)
    y += rng.random() * np.exp(2j * np.pi * rng.uniform(-0.02, 0.02) * np.arange(6000))
    for start in rng.integers(5400, size=8):
        alike = np.fft.ifft(np.abs(np.fft.fft(pilot)) * gaussian(rng, len(pilot)))
        length = int(rng.integers(8, len(pilot) + 1))
        y[start : start + length] += 3 * alike[:length]
    with pytest.raises(NotFound):
        estimate(source(y), source(pilot), None)
