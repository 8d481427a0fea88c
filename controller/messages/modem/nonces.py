"""Each frame's nonce, which is public, and which the signs of its pilots spell out.

Pilots go out in every frame, with data or without, so this tells Willie nothing. Two pilots N
subcarriers apart share an antenna, and each such pair carries one bit in the sign between them.
Every pilot symbol holds the whole nonce, so it needs no channel estimate and outlives bursts.
"""

import zlib
from functools import lru_cache

import numpy as np

from controller.messages.keys import FORMAT, NONCE_BYTES
from controller.receiver.spectra import bodies_at, energy, in_band, ramps_for, spectra_of, undo
from controller.receiver.sync import Locks, find_by_pilots, find_by_preamble
from controller.receiver.tones import without_tones
from controller.waveform.layout import HALF, USED, Layout
from controller.waveform.symbols import Stream

_BITS = 8 * (NONCE_BYTES + 4)
# Each pilot symbol starts this much further on, so that a fade does not hit the same bits.
_SHIFT = 61


def pilots_for(layout: Layout, nonce: bytes) -> np.ndarray:
    signs = 1 - 2 * np.unpackbits(np.frombuffer(_checked(nonce), np.uint8)).astype(np.float32)
    count, apart = layout.pilot_symbols, layout.antennas
    steps = np.ones((count, -(-(USED + 1) // apart) * apart), np.float32)
    steps[:, apart : USED + 1] = signs[_bit_places(layout)]
    chained = steps.reshape(count, -1, apart).cumprod(axis=1).reshape(count, -1)
    return public_pilots(layout) * np.delete(chained[:, : USED + 1], HALF, axis=1)


def find_nonce(samples: np.ndarray, layout: Layout) -> bytes | None:
    """`samples` is one channel of a capture."""
    samples = samples - samples.mean()
    lock = find_by_preamble([samples], np.zeros(1, np.complex64), layout)
    if nonce := _read(samples, lock, layout):
        return nonce
    samples = without_tones(samples[None])[0][0]
    return _read(
        samples, find_by_pilots(samples, layout, public_pilots(layout), any_signs=True), layout
    )


def _read(samples: np.ndarray, lock: Locks, layout: Layout) -> bytes | None:
    if not lock.found[0]:
        return None
    rows, apart = layout.pilot_rows, layout.antennas
    windows, delays = lock.windows[0, rows], (lock.bodies - lock.windows)[0, rows]
    heard = in_band(spectra_of(bodies_at(samples, windows), ramps_for(lock.offsets_subcarriers)))
    heard *= undo(0 * delays, delays) * public_pilots(layout).conj()
    # A symbol weighs less the louder it is, so that one under a burst drops out.
    heard = np.insert(heard / (energy(heard)[:, None] + 1e-30), HALF, 0, axis=1)
    sums = np.zeros(_BITS, complex)
    np.add.at(sums, _bit_places(layout), heard[:, apart:] * heard[:, :-apart].conj())
    # Timing turns all pairs alike. Squares give that angle but for a sign, which the check settles.
    negative = (sums * np.exp(-0.5j * np.angle(sums @ sums))).real < 0
    guesses = (np.packbits(bits).tobytes() for bits in (negative, ~negative))
    return next((g[:NONCE_BYTES] for g in guesses if _checked(g[:NONCE_BYTES]) == g), None)


def _checked(nonce: bytes) -> bytes:
    return nonce + zlib.crc32(FORMAT + nonce).to_bytes(4)


@lru_cache(maxsize=16)
def _bit_places(layout: Layout) -> np.ndarray:
    pairs = np.arange(USED + 1 - layout.antennas)
    return (pairs + _SHIFT * np.arange(layout.pilot_symbols)[:, None]) % _BITS


@lru_cache(maxsize=16)
def public_pilots(layout: Layout) -> np.ndarray:
    """Before a nonce sets their signs."""
    return Stream(FORMAT).qpsk(layout.pilot_symbols, USED)
