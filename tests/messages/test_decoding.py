"""Bob's decoding goes on beside the loop."""

import threading
from contextlib import closing

import numpy as np
import psutil
import pytest

from controller.errors import RunError
from controller.messages import decoding, outbox
from controller.messages.decoding import Decoding
from controller.messages.inbox import Decoder
from controller.messages.keys import Key
from controller.messages.modem.encoder import encode_frame
from controller.messages.modem.formats import choose_format
from controller.messages.modem.ldpc import Code
from controller.messages.modem.mappings import EMBEDDED, QAM
from controller.waveform.frame import Weights, assemble
from controller.waveform.layout import layout_for
from tests import leaks
from tests.messages.sends import send
from tests.runs import settings_with, wait_until
from tests.support import gaussian

SHORT = {"waveform__payload_symbols": 16, "design__method": "embedded"}


@pytest.mark.long
def test_a_seed_fixes_the_run_wherever_the_decoding_is_done(tmp_path, monkeypatch):
    in_thread, summary = send(tmp_path / "thread", 25_000, **SHORT)
    asked, made = [], decoding.DecodingProcess

    def started(*given, **options):
        process = made(*given, **options)
        process.started.wait()
        process.decode = lambda *c, real=process.decode: asked.append(real(*c)) or asked[-1]
        return process

    monkeypatch.setattr(outbox, "_WORTH_A_PROCESS", 1)
    monkeypatch.setattr(decoding, "DecodingProcess", started)
    monkeypatch.setattr("multiprocessing.parent_process", lambda: None)
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    before = psutil.Process().children()
    in_process, _ = send(tmp_path / "process", 25_000, **SHORT)
    assert len(asked) > 8 and all(asked) and psutil.Process().children() == before
    assert [(c.cycle, c.w_radar, c.message.bytes_delivered) for c in in_thread] == [
        (number, c.w_radar, c.message.bytes_delivered) for number, c in enumerate(in_process)
    ]
    assert any(c.data_elements and "decode" not in c.timing_ms for c in in_thread)  # one went ahead
    goodput = summary["message"]["goodput_bytes_per_s"]
    assert goodput == pytest.approx(25_000 / in_thread[-1].time_s, rel=0.2)


def test_on_radios_a_stalled_decoder_delays_no_frame(tmp_path, monkeypatch):
    times, free, submit, decode = [], threading.Event(), Decoding.submit, Decoder.decode
    radio = leaks.on_a_fake_clock(monkeypatch, times)
    monkeypatch.setattr(Decoding, "submit", submit)
    monkeypatch.setattr(Decoder, "decode", lambda *given: free.wait(60) and decode(*given))

    def each(cycle, steering):
        if cycle.cycle == 12:
            free.set()

    cycles, summary = send(tmp_path, 6000, each, radio, **SHORT)
    assert [cycle.cause for cycle in cycles[6:13]] == ["waiting"] * 7
    assert summary["message"]["delivered"] and summary["message"]["frames_late"] == 0
    assert np.ptp(np.diff(times)[4:]) < 1e-6


def test_on_radios_the_decoder_is_busy_with_no_message_and_its_end_ends_the_run():
    settings, before = settings_with(), set(psutil.Process().children())
    with closing(Decoding(Decoder(Key(bytes(16)), settings.receiver, QAM))) as steady:
        steady.keep_steady()
        (process,) = set(psutil.Process().children()) - before
        at_start_s = process.cpu_times().user
        wait_until(lambda: process.cpu_times().user > at_start_s + 0.1)
        process.kill()
        with pytest.raises(RunError, match="decoder has ended"):
            steady.submit(np.zeros((1, 100), np.complex64), settings.layout(4)).result()


def one_frame(spoil):
    """What Bob makes of a frame of embedded data, and how often he ran the code's decoder."""
    layout, key, runs = layout_for(1, 256, 68), Key(bytes(16)), []
    form = choose_format(np.full(192, 30.0), 13056, 1, 1, mapping=EMBEDDED)
    content = encode_frame(
        layout, key, bytes(16), form, [bytes(form.block_bytes - 4)] * form.blocks
    )
    beam, rng = np.array([[0.1 + 0j]]), np.random.default_rng(0)
    symbols = assemble(layout, Weights(beam, 0 * beam, 0.01), content).samples.reshape(-1, 288)
    spoil(symbols, layout.payload_rows, rng)
    samples = np.tile(symbols.ravel(), 2) + 0.003 * gaussian(rng, 2 * symbols.size)
    with pytest.MonkeyPatch.context() as patch:
        decode = Code.decode
        patch.setattr(Code, "decode", lambda *given: runs.append(1) or decode(*given))
        decoder = Decoder(key, settings_with().receiver, EMBEDDED)
        return decoder.decode(samples[None].astype(np.complex64), layout).blocks, len(runs)


def test_distortion_beside_the_band_costs_no_block_and_no_second_decoding():
    def beside_the_band(symbols, rows, rng):
        bins = gaussian(rng, 30, 256) * (abs(np.fft.fftfreq(256)) > 0.4)
        symbols[rows[:30]] += 0.02 * np.fft.ifft(bins, norm="ortho").take(range(-32, 256), axis=1)

    blocks, runs = one_frame(beside_the_band)
    assert all(block and spared for block, spared in blocks)
    assert runs == 2  # the header, and the data


def test_bursts_that_miss_every_pilot_cost_only_their_blocks():
    def bursts(symbols, rows, rng):
        symbols[rows[:9]] += 0.3 * gaussian(rng, 9, 288)

    blocks, runs = one_frame(bursts)
    assert not blocks[0][1] and runs == 2
    assert [bool(block) for block, _ in blocks[3:]] == [True] * (len(blocks) - 3)
