"""A Willie who has only his raw captures and the public frame. He shares no code with the meter."""

import hashlib

import numpy as np

SYMBOL, PREFIX, SIZE = 288, 32, 256
BAND = np.r_[-96:0, 1:97]


def tapped(backend, heard):
    """The same back end, which also hands each of Willie's captures to `heard`."""
    capture = backend.testbed.capture

    def listening(count):
        captures = capture(count)
        heard.append(captures["willie"].samples[0].copy())
        return captures

    backend.testbed.capture = listening
    return backend


def symbols_of(capture):
    """(symbols, 288), found by the four silent symbols that follow the two of the preamble."""
    capture = capture - capture.mean()
    period = len(capture) // 2
    sums = np.r_[0, np.cumsum(np.abs(np.tile(capture[:period], 2)) ** 2)]
    starts = np.arange(period)
    edges = [sums[starts + SYMBOL * count] for count in (0, 2, 6, 7)]
    start = np.argmax((edges[1] - edges[0] + edges[3] - edges[2]) / (edges[2] - edges[1]))
    return capture[start : start + period].reshape(-1, SYMBOL)


def spectra_of(capture):
    """(symbols, 256), with the offset's fraction taken out. Its whole subcarriers remain."""
    symbols = symbols_of(capture)
    turn = np.angle(np.vdot(symbols[:, 8:24], symbols[:, SIZE + 8 : SIZE + 24])) / SIZE
    return np.fft.fft(symbols[:, 16 : 16 + SIZE] * np.exp(-1j * turn * np.arange(SIZE)))


def levels_of(captures, layout):
    """Each frame's mean power in the pilots, and in the payload."""
    powers = np.array([np.mean(np.abs(symbols_of(each)) ** 2, axis=1) for each in captures])
    return powers[:, layout.pilot_rows].mean(axis=1), powers[:, layout.payload_rows].mean(axis=1)


def largest_step(captures, layout):
    """From frame to frame, in the payload's power over the pilots'."""
    pilots, payload = levels_of(captures, layout)
    return np.abs(np.diff(np.log(payload / pilots))).max()


def pilot_level(captures, layout):
    return levels_of(captures, layout)[0].mean()


def match(spectrum, sent, apart):
    """How well one symbol follows `sent`, from 0 to 1, at any channel and any offset."""
    wanted = np.zeros(SIZE, complex)
    wanted[BAND] = sent
    heard, wanted = (np.roll(x, apart) * x.conj() for x in (spectrum, wanted))
    scores = np.abs(np.fft.ifft(np.fft.fft(heard) * np.fft.fft(wanted).conj()))
    return scores.max() / np.linalg.norm(heard) / np.linalg.norm(wanted)


def squared_pilots(captures, layout):
    """A nonce only changes the signs of a public sequence, so its squares give that away."""
    words = np.frombuffer(hashlib.shake_256(b"covertbeam message 1\x01").digest(384), "<u2")
    public = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])[words & 3]
    first = spectra_of(captures[0])[layout.pilot_rows[0]]
    return match(first**2, public**2, layout.antennas)
