"""A frame's symbols, at unit power. The order of the draws is part of the stored formats."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from controller.waveform import embedding, qam
from controller.waveform.layout import FLANK, USED, Layout, per_subcarrier
from controller.waveform.symbols import Source, Stream, gaussian_of


class Content(NamedTuple):
    pilots: np.ndarray  # (pilot symbols, subcarriers)
    labels: np.ndarray  # (slots,): True for H1
    s_radar: np.ndarray  # (payload symbols, subcarriers)
    s_comm: np.ndarray
    words: np.ndarray  # (payload symbols, rails): those of s_radar, before any data is embedded
    cover: np.ndarray  # (antennas, covered symbols, flank): white draws for the edge cover
    uncoded: tuple[np.ndarray, np.ndarray] | None = None  # the levels sent, and each rail's bits


def radar_content(
    layout: Layout, pilots: np.ndarray, source_of: Callable[[str], Source], exactly_half: bool
) -> Content:
    """All but the data. A coin makes each slot H1, or else `exactly_half` of them are."""
    if exactly_half:
        lots = source_of("slots").words(layout.slots, 4).view("<u8")[:, 0]
        labels = np.argsort(np.argsort(lots, kind="stable")) < layout.slots // 2
    else:
        labels = source_of("slots").words(layout.slots) & 1 == 1
    s_radar = gaussian_of(words := source_of("radar").words(layout.payload_symbols, 2 * USED))
    cover = source_of("cover").gaussian(layout.antennas, len(layout.covered_rows), FLANK)
    return Content(pilots, labels, s_radar, np.zeros(s_radar.shape, np.complex64), words, cover)


def random_content(
    layout: Layout,
    orders: tuple[int, ...] | None,
    seed: int,
    number: int,
    secret: bytes = b"",
    embedded: bool = False,
) -> Content:
    """A plain run's, with known random data: of these orders, or else Gaussian.

    The pilots are open, and come from the seed. With a `secret`, they say nothing of the rest.
    """
    source, cover = Source(seed, number, 1), Source(seed, number, 2)
    pilots = source.qpsk(layout.pilot_symbols, USED)
    if secret:
        source, cover = (Stream(secret + number.to_bytes(8) + use) for use in (b"", b"cover"))
    sources = {"slots": source, "radar": source, "cover": cover}
    content = radar_content(layout, pilots, sources.__getitem__, exactly_half=False)
    if orders is None:
        return content._replace(s_comm=source.gaussian(*content.s_comm.shape))
    rail_bits = rail_bits_of(orders)
    levels = source.words(layout.payload_symbols, 2 * USED) & (1 << rail_bits) - 1
    if embedded:
        loaded = embedding.with_levels(content.words, levels, rail_bits)
        s_radar = np.where(layout.elements_of(content.labels), loaded, content.s_radar)
        return content._replace(s_radar=s_radar, uncoded=(levels, rail_bits))
    return content._replace(s_comm=qam.from_levels(levels, rail_bits), uncoded=(levels, rail_bits))


def rail_bits_of(orders: tuple[int, ...]) -> np.ndarray:
    """(rails,), from the order of each subband or zone."""
    return per_subcarrier(np.log2(orders).astype(np.uint16) // 2).repeat(2)
