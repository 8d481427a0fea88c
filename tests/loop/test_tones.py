"""A steady tone is remembered from one cycle to the next."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.receiver import receiving
from controller.receiver.tones import Tone, without_tones
from controller.waveform.layout import SYMBOL
from tests.runs import simulate
from tests.support import gaussian

COUNT = 100 * SYMBOL


@given(st.floats(-0.49, 0.49).filter(lambda place: abs(place) > 0.01), st.floats(-10, 10))
def test_beside_its_last_place_it_is_found_as_a_whole_search_finds_it(place, drift_bins):
    noise = gaussian(np.random.default_rng(0), 2, COUNT).astype(np.complex64)
    samples = noise + np.exp(2j * np.pi * place * np.arange(COUNT)).astype(np.complex64)
    last = [Tone(place + drift_bins / COUNT, 1.0)]
    (searched,), (cleaned, (followed,)) = without_tones(samples)[1], without_tones(samples, last)
    assert followed.cycles_per_sample == pytest.approx(searched.cycles_per_sample, abs=0.01 / COUNT)
    assert np.var(cleaned - noise) < 1e-3
    assert not without_tones(noise, last)[1]  # it has gone


def test_the_loop_searches_for_it_once(monkeypatch):
    searches, with_care = [], receiving._with_care
    monkeypatch.setattr(receiving, "_with_care", lambda *a: searches.append(a) or with_care(*a))
    cycles, _ = simulate(9, sim__interference={"tone_db": 20.0})
    assert 3 <= len(searches) <= 6
    for cycle in cycles:
        assert cycle.radios["willie"].tone_db == pytest.approx(20, abs=1.5)
