"""What a reader has to tell the user."""

import logging
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass
class Remarks:
    """Notes say what was read and guessed. Warnings say why a result may mislead."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def tell(self, say: Callable[[str], object]) -> None:
        for note in self.notes:
            say(_shown(note))
        for warning in dict.fromkeys(self.warnings):
            logging.warning("%s", _shown(warning))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def hertz(value: float) -> str:
    scale = max(0, min(3, int(math.log10(abs(value) or 1) // 3)))
    return f"{value / 1000**scale:.6g} {('', 'k', 'M', 'G')[scale]}Hz"


def _shown(text: str) -> str:
    """Names come from the user's file, and must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
