"""Finds known pilots in a capture of any length, a block at a time."""

import math

import numpy as np
from scipy import fft

from controller.captures.source import Source
from controller.errors import InputError

_BLOCK_VALUES = 1 << 19


def find_pilots(capture: Source, pilots: np.ndarray) -> int:
    """The first sample of the best match. `pilots` is (streams, samples)."""
    if capture.length < pilots.shape[1]:
        raise InputError(
            f"the pilots ({pilots.shape[1]} samples) are longer than {capture.name} "
            f"({capture.length}); is the capture truncated?"
        )
    start, share, needed = _best_match(capture, pilots, lagged=False)
    if share >= needed:
        return start
    # A large frequency offset spoils the plain match, but not that of neighbours' products.
    start, lagged_share, lagged_needed = _best_match(capture, pilots, lagged=True)
    if lagged_share >= lagged_needed:
        return start
    raise InputError(
        f"the pilots are not in {capture.name}: their best match explains {share:.1%} of the "
        f"power, as chance could (it takes {needed:.1%}); check the files and their sample rates"
    )


def _best_match(capture: Source, pilots: np.ndarray, lagged: bool) -> tuple[int, float, float]:
    """Where the pilots explain the largest share of the power, that share, and chance's limit."""
    span = pilots.shape[1]
    if lagged:
        pilots = _lag_products(pilots)
        # Or any burst with the pilots' envelope would match.
        on = np.abs(pilots) > 0
        pilots = pilots - on * pilots.sum(axis=1, keepdims=True) / np.maximum(
            on.sum(axis=1, keepdims=True), 1
        )
    _, strengths, axes = np.linalg.svd(pilots, full_matrices=False)
    axes = axes[strengths > 1e-6 * strengths[0]]
    size = fft.next_fast_len(min(capture.length, max(2 * span, _BLOCK_VALUES // capture.channels)))
    spectra = fft.fft(axes, size).conj()
    best_start, best_share = 0, 0.0
    for first in range(0, capture.length - span + 1, size - span + 1):
        block = capture.read(first, size)
        places = block.shape[1] - span + 1
        block = _lag_products(block) if lagged else block
        running = np.r_[0, np.cumsum(np.vecdot(block.T, block.T).real)]
        energy = (
            running[pilots.shape[1] :] - running[: -pilots.shape[1]] + 1e-9 * running[-1] + 1e-300
        )
        spectrum = fft.fft(block, size)
        explained = np.zeros(places)
        for stream in spectra:
            explained += np.sum(np.abs(fft.ifft(spectrum * stream)[:, :places]) ** 2, axis=0)
        shares = explained / energy
        if shares.max() > best_share * (1 + 1e-9):
            best_start, best_share = first + int(shares.argmax()), float(shares.max())
    # By chance each stream explains about 1/span; this allows for the luckiest of all places.
    needed = (2 * len(axes) + 2 * math.log(capture.length - span + 1) + 6) / span
    return best_start, best_share, min(needed * (2 if lagged else 1), 0.9)


def _lag_products(samples: np.ndarray) -> np.ndarray:
    return samples[:, 1:] * samples[:, :-1].conj()
