"""What every listener may know."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller.waveform.layout import Layout


@dataclass(frozen=True, eq=False)
class Public:
    layout: Layout
    pilots: np.ndarray  # (pilot symbols, subcarriers), before a nonce sets their signs
    seeds: tuple[int, ...]  # that he would try, in case the symbols came from one
    may_carry_data: Callable[[int], bool]  # by the frame's number; the schedule is open
    has_clock: bool = True  # the simulator has none, so its frames have no times to judge
