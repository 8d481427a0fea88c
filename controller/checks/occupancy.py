"""How busy a channel is, from captures made while the array is silent."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from controller.checks.diagnosis import Finding
from controller.formatting import decibels
from controller.loop.capture_checks import TROUBLES
from controller.receiver.tones import without_tones
from radio.protocol import Capture

# At the default rate this is 105 ms, which holds one beacon of each Wi-Fi network.
LISTENING_SAMPLES = 1 << 18
_BLOCK = 256
# A block of noise alone strays by 1/16 from its level, so it never doubles.
_BUSY = 2.0
_QUIET = 1.6
_FAINTEST_TONE = 0.1
_CROWDED_SHARE = 0.2
_SURVEY = "`covertbeam doctor CONFIG --survey` looks for a quieter carrier"


class Occupancy(NamedTuple):
    noise: float  # the power between bursts
    busy_share: float  # of the time
    burst: float  # the bursts' mean power, over the noise
    tone: float  # that of all steady tones, over the noise

    @classmethod
    def of(cls, capture: Capture) -> "Occupancy":
        """At the receiver's first antenna."""
        samples, tones = without_tones(capture.samples[:1])
        blocks = samples[0, : samples.shape[1] // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
        powers = np.vecdot(blocks, blocks).real / _BLOCK + 1e-20
        noise = float(np.median(powers[powers <= _QUIET * np.quantile(powers, 0.02)]))
        bursts = powers[powers > _BUSY * noise] / noise - 1
        tone = sum(tone.power for tone in tones) / noise
        burst = float(bursts.mean()) if len(bursts) else 0.0
        return cls(noise, len(bursts) / len(powers), burst, tone * (tone > _FAINTEST_TONE))

    @property
    def power(self) -> float:
        return self.noise * (1 + self.busy_share * self.burst + self.tone)

    def __str__(self) -> str:
        bursts = f"busy {self.busy_share:.0%} of the time, at {decibels(self.burst):.0f} dB"
        tone = f"a steady tone at {decibels(self.tone):.0f} dB"
        heard = [bursts] * bool(self.busy_share) + [tone] * bool(self.tone)
        return " and ".join(heard) + " over the noise" if heard else "quiet"


def occupancies_of(captures: Mapping[str, Capture]) -> tuple[dict[str, Occupancy], dict[str, str]]:
    """By receiver: what it heard, or else its trouble. A failed capture is part zeros."""
    heard = {name: Occupancy.of(one) for name, one in captures.items() if not one.failure}
    return heard, {name: TROUBLES[one.failure] for name, one in captures.items() if one.failure}


def judge_room(captures: Mapping[str, Capture]) -> Iterator[Finding]:
    occupancies, troubles = occupancies_of(captures)
    for name, trouble in troubles.items():
        yield Finding("warn", name, f"before sending: not judged, since {trouble}")
    for name, heard in occupancies.items():
        text = f"before sending: {heard} (noise {decibels(heard.noise):.0f} dBFS)"
        if heard.busy_share > _CROWDED_SHARE:
            yield Finding("warn", name, f"{text}; {_SURVEY}")
        else:
            yield Finding("ok", name, text)
