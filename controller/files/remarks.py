"""What a reader has to tell the user."""

from dataclasses import dataclass, field


@dataclass
class Remarks:
    """Notes say what was read and guessed. Warnings say why a result may mislead."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
