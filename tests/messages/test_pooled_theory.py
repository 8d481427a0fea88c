"""ξ = erfc(d/√8) against a Willie who sees only samples, over many short messages."""

import numpy as np
import pytest

from controller.detection import intervals, theory
from controller.messages.keys import Key
from controller.messages.modem.encoder import encode_frame
from controller.messages.modem.formats import choose_format
from controller.waveform.layout import layout_for
from tests import chance
from tests.support import gaussian


@pytest.mark.long
@pytest.mark.parametrize(("cover", "evidence"), [(0.0, 0.0632), (0.0, 1.0), (30.0, 1.0)])
def test_a_detector_that_pools_two_frames_errs_as_the_theory_says(cover, evidence, frames):
    """He is given the slots and each frame's k, which is more than a real one has."""
    rng, count = np.random.default_rng(1), len(frames[0])
    elements = frames[0].shape[-1]
    excesses = np.array([1.0, 2.0]) * (evidence / 5 / elements) ** 0.5
    weights = excesses / (1 + excesses)
    threshold = elements * np.log1p(excesses).sum()
    errors = []
    for sending in (0, 1):
        wrong = 0
        for _ in range(10):
            data = sending * np.sqrt(excesses * (cover + 1))[:, None] * frames[1]
            heard = cover**0.5 * frames[0] + data + gaussian(rng, count, 2, elements)
            statistic = (abs(heard) ** 2).sum(axis=2) @ weights / (cover + 1)
            wrong += np.count_nonzero((statistic > threshold) != sending)
        errors.append((wrong, 10 * count))
    if cover:  # the same cover in each round is one draw, not ten
        errors = [(round(wrong / 10), count) for wrong, _ in errors]
    low, high = intervals.sum_interval(*errors)
    figures = {"xi": sum(wrong / count for wrong, count in errors), "xi_low": low, "xi_high": high}
    assert chance.holds(figures, "xi", theory.pooled_xi(evidence))
    assert high - low < 0.15


@pytest.fixture(scope="module")
def frames():
    """s_R and s_C on the data's elements, as (messages, 2, elements), of a file of zeros."""
    layout, rng = layout_for(2, 96, 8), np.random.default_rng(0)
    form = choose_format(np.full(192, 30.0), 768, 1, 1)
    zeros, key = [bytes(form.block_bytes - 4)] * form.blocks, Key(bytes(16))
    sent = [encode_frame(layout, key, rng.bytes(16), form, zeros) for _ in range(800)]
    parts = [
        [symbols[frame.s_comm != 0] for symbols in (frame.s_radar, frame.s_comm)] for frame in sent
    ]
    return np.array(parts).transpose(1, 0, 2).reshape(2, 400, 2, -1)


def test_the_budget_is_the_evidence_at_which_xi_is_one_less_epsilon():
    assert theory.evidence_allowed(0.1) == pytest.approx(0.251**2, rel=0.005)
    assert theory.pooled_xi(theory.evidence_allowed(0.02)) == pytest.approx(0.98)
