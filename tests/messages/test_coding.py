"""The code and the modulation, against brute force, Monte Carlo and Shannon."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from controller.messages import framing
from controller.messages.keys import Key
from controller.messages.modem.base_graph import ROWS
from controller.messages.modem.formats import CONTROLS, Format, choose_format
from controller.messages.modem.ldpc import MAX_RATE, Code
from controller.waveform import qam
from tests.support import gaussian

KEY = Key(bytes(16))


def test_a_codeword_meets_every_check_of_the_graph():
    size, rng = 12, np.random.default_rng(0)
    data = rng.integers(0, 2, (1, 22 * size), np.uint8)
    word = np.r_[data[0, : 2 * size], Code(22 * size, 66 * size).encode(data)[0]].reshape(68, size)
    assert (len(ROWS), sum(map(len, ROWS))) == (46, 316)
    assert (word[:22].ravel() == data[0]).all()
    for row in ROWS:
        assert not (sum(np.roll(word[column], -shift) for column, shift in row) % 2).any()


@given(st.integers(9, 528), st.floats(0.05, MAX_RATE), st.integers(0, 2**32))
def test_any_length_and_rate_comes_back_through_mild_noise(size, rate, seed):
    rng, code = np.random.default_rng(seed), Code(8 * size, int(8 * size / rate) + 8)
    blocks = [KEY.sealed(rng.bytes(size - 4)) for _ in range(2)]
    sent = code.encode(np.unpackbits(np.frombuffer(b"".join(blocks), np.uint8)).reshape(2, -1))
    llrs = 20 * (1 - 2.0 * sent) + 40**0.5 * rng.standard_normal(sent.shape)
    llrs[1] = rng.standard_normal(sent.shape[1])
    assert code.decode(llrs, KEY.is_sealed) == [blocks[0], None]


@pytest.mark.long
@pytest.mark.parametrize("rail_bits", range(1, 6))
def test_soft_bits_and_their_capacity_match_brute_force(rail_bits):
    rng, sinr, count = np.random.default_rng(rail_bits), 0.8 * 4.0**rail_bits, 8000
    every = (np.arange(1 << rail_bits) >> np.arange(rail_bits)[:, None] & 1).astype(np.uint8)
    levels = qam.modulate(every, np.full(1 << rail_bits, rail_bits)).view(np.float32)
    assert 2 * np.mean(levels**2) == pytest.approx(1)
    assert (np.diff(every[:, levels.argsort()].astype(int)) != 0).sum(axis=0).max() == 1
    picks = rng.integers(0, len(levels), 2 * count)
    heard = levels[picks].view(np.complex64) + gaussian(rng, count) / sinr**0.5
    llrs = qam.soft_bits(heard, np.full(count, sinr), np.full(2 * count, rail_bits))[:rail_bits]
    fits = -sinr * (heard.view(float)[:, None] - levels) ** 2
    nearest = [fits[:, bit == 0].max(axis=1) - fits[:, bit == 1].max(axis=1) for bit in every]
    assert llrs == pytest.approx(np.array(nearest), rel=1e-3, abs=1e-2)
    right = [np.where(bit == bit[picks, None], fits, -np.inf) for bit in every]
    lost = sum((logsumexp(fits, 1) - logsumexp(each, 1)).mean() for each in right) / np.log(2)
    assert qam.capacities(np.array(sinr))[rail_bits - 1] == pytest.approx(
        2 * (rail_bits - lost), abs=0.06
    )


@given(st.floats(-8, 40), st.sampled_from([1, 8, 48]), st.floats(0, 20))
def test_a_format_stays_under_shannon_and_survives_its_header(sinr_db, subbands, slope_db):
    sinrs = 10 ** ((sinr_db + np.linspace(0, slope_db, 192)) / 10)
    form = choose_format(sinrs, 6400, subbands, 1)
    if not form:  # at the lowest levels, Bob could not learn the gains of so many subbands
        assert sinr_db < 0 and subbands > 1
        return
    carried = 8 * form.blocks * form.block_bytes / (6400 - sum(CONTROLS[form.control]))
    assert 0.4 * min(np.log2(1 + sinrs).mean(), 9) < carried < np.log2(1 + sinrs).mean()
    assert Format.from_header(KEY.sealed(form.to_header()), form.control, form.mapping) == form


@given(st.binary(min_size=1, max_size=3000), st.integers(0, 2**32))
def test_a_file_is_put_together_whatever_is_lost_and_however_blocks_change(data, seed):
    rng, framed = np.random.default_rng(seed), framing.wrap(framing.File("a", data), KEY)
    gaps, assembly = framing.Gaps(len(framed)), framing.Assembly(KEY)
    while gaps:
        assert assembly.file() is None
        for block in framing.cut(
            framed, gaps, rng.integers(1, 5), size := int(rng.integers(20, 525))
        ):
            assert len(block) == size
            for start, piece in framing.pieces_of(block) if rng.random() < 0.6 else ():
                assembly.add(start, piece), gaps.fill(start, start + len(piece))
    assert assembly.file() == ("a", data)
    assembly.add(6, bytes([data[0] ^ 1]))
    assert assembly.file() is None


@given(
    st.text(max_size=300) | st.sampled_from(["../../x", "/etc/x", "..\\x", "..", "C:x", "NUL.txt"])
)
def test_a_received_name_cannot_leave_its_folder(name):
    safe = framing.safe_name(name)
    assert safe.strip(". ") and safe.isprintable() and len(safe.encode()) <= 201
    assert not set(safe) & set("/\\:") and not safe.upper().startswith("NUL.")
