"""An array's axes, as the user names them."""

import re
from collections.abc import Sequence

import numpy as np

from controller.errors import InputError, brief, nearest

IQ = "iq"  # the axis of two that holds the real and imaginary parts


def named_axes(
    text: str, known: Sequence[str], shape: tuple[int, ...], is_real: bool, option: str
) -> list[str | None]:
    """A name for each axis. Axes of length 1 may be left out, and so may a last one of I and Q."""
    words = re.findall(r"[^\s,;()\[\]]+", text.lower())
    for word in words:
        if word not in (*known, IQ):
            raise InputError(f"{option} has no axis {brief(word)}{nearest(word, (*known, IQ))}")
        if words.count(word) > 1:
            raise InputError(f"{option} names {word} twice")
    long = [axis for axis, length in enumerate(shape) if length != 1]
    has_rails = is_real and shape[-1:] == (2,) and IQ not in words
    if has_rails and len(shape) > len(words) and len(words) + 1 in (len(shape), len(long)):
        words.append(IQ)
    if len(words) < len(long):
        raise InputError(
            f"{option} names {len(words)} axes, but the array has {len(long)}: its shape is {shape}"
        )
    # Spare words go to the first axes of length 1, and then past the end, where MATLAB drops them.
    short = [axis for axis, length in enumerate(shape) if length == 1][: len(words) - len(long)]
    names = dict(zip(sorted(long + short), words, strict=False))
    if IQ in words and not (is_real and any(shape[a] == 2 and w == IQ for a, w in names.items())):
        raise InputError(
            f"{option}: {IQ} must be an axis of two real numbers; the shape is {shape}"
        )
    return [names.get(axis) for axis in range(len(shape))]


def in_order(values: np.ndarray, names: Sequence[str | None], order: Sequence[str]) -> np.ndarray:
    """With exactly the axes in `order`. I and Q are joined, and a missing axis has length 1."""
    names = list(names)
    if IQ in names:
        real, imaginary = np.moveaxis(values, names.index(IQ), 0)
        values = real + 1j * imaginary
        names.remove(IQ)
    shape = [values.shape[names.index(name)] if name in names else 1 for name in order]
    present = [names.index(name) for name in order if name in names]
    return np.moveaxis(values, present, range(len(present))).reshape(shape)
