"""Where a frame's slots lie in each recorded stream, and which of them carried data."""

from typing import Any

from controller.loop.exchange import FrameOutcome
from controller.records.cycle import Cycle
from controller.waveform.layout import FFT_SIZE, PREFIX, SYMBOL, USED


def slot_labels(cycle: Cycle, outcome: FrameOutcome) -> dict[str, Any] | None:
    """None for a frame whose payload is not the designed radar beam's, and so is not H0 or H1."""
    if not (frame := outcome.frame) or cycle.fault or frame.probes or not cycle.radar_designed:
        return None
    streams = {
        name: {
            "windows": got.demodulate.windows.tolist(),
            "offset_subcarriers": got.offset_subcarriers,
        }
        for name, got in outcome.receptions.items()
        if name not in ("array", "bob")
    }
    streams["tx"] = {"windows": (frame.layout.payload_rows * SYMBOL + PREFIX).tolist()}
    return {
        "labels": "".join("01"[bool(h1 and cycle.data_elements)] for h1 in frame.labels),
        "slot_elements": frame.layout.slot_samples,
        "subcarriers": USED,
        "window_samples": FFT_SIZE,
        "streams": streams,
    }
