"""Real numbers may be real samples or I and Q, and I and Q may be swapped. The pilots tell."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from controller.captures.ambiguity import moves_with_frequency
from controller.captures.fitting import Estimate, estimate, image_of
from controller.captures.formats.source import MAX_CHANNELS, Reading, Source
from controller.captures.matching import axes_of
from controller.captures.search import NotFound
from controller.errors import InputError
from controller.files.remarks import counted

AS_STORED, ACROSS, ALONG = "as stored", "I and Q side by side", "I and Q in turn"
_CLEAN_FIT_DB = -30.0
_MOSTLY_EXPLAINED_DB = -3.0


@dataclass(frozen=True)
class _View:
    source: Source
    kind: str = AS_STORED
    is_forced: bool = False  # by the user's count of channels
    is_swapped: bool = False

    def swapped(self) -> "_View":
        fetch = self.source.fetch
        source = replace(self.source, fetch=lambda window: 1j * np.conj(fetch(window)))
        return replace(self, source=source, is_swapped=not self.is_swapped)


def best_reading(
    sources: tuple[Source, Source],
    hows: tuple[Reading, Reading],
    fft_size: int | None,
    max_offset: float | None,
) -> tuple[Source, Source, Estimate]:
    """The capture and the pilots as they are best read, and the estimate from them."""
    pairs = list(product(*map(_views, sources, hows)))
    # No reading gets the slow search for weak pilots until each has had the quick one.
    for quick in (True, False):
        best, refusal = None, None
        for pair in pairs:
            kinds = {view.kind for view in pair}
            if best and (best[1].residual_db < _CLEAN_FIT_DB or ALONG not in kinds):
                continue
            try:
                fit = partial(
                    estimate,
                    known=pair[1].source,
                    fft_size=fft_size,
                    max_offset=max_offset,
                    quick=quick,
                )
                capture, found = _either_way(pair[0], fit, hows[0].swap_iq)
            except InputError as error:
                if kinds == {AS_STORED} and not isinstance(error, NotFound):
                    raise
                refusal = error if kinds == {AS_STORED} else refusal or error
                continue
            is_better = not best or found.residual_db < best[1].residual_db - 1
            if is_better and _is_plausible(capture, pair[1], found):
                best = (capture, pair[1]), found
        if best:
            proved = _can_show_an_image(best[0][1].source)
            _remark_on_rails(*best[0], hows[0], proved)
            for view, stored, how in zip(best[0], sources, hows, strict=True):
                _note(view, stored, how, proved)
            return best[0][0].source, best[0][1].source, best[1]
    raise refusal or NotFound(f"the pilots are not in {sources[0].name}")


def _either_way(
    view: _View, fit: Callable[..., Estimate], told_to_swap: bool
) -> tuple[_View, Estimate]:
    """As it is, or with I and Q swapped where the pilots then explain twice as much."""
    if view.source.is_real:
        return view, fit(view.source)
    if told_to_swap:
        return view.swapped(), fit(view.swapped().source)
    try:
        found = fit(view.source)
    except NotFound as absent:
        try:
            return view.swapped(), fit(view.swapped().source, quick=True)
        except NotFound:
            raise absent from None
    if found.residual_db > _MOSTLY_EXPLAINED_DB:
        with suppress(NotFound):
            other = fit(view.swapped().source, quick=True)
            shares = [1 - 10 ** (each.residual_db / 10) for each in (found, other)]
            if shares[1] > 2 * shares[0]:
                return view.swapped(), other
    return view, found


def _remark_on_rails(capture: _View, pilots: _View, how: Reading, complex_pilots: bool) -> None:
    name, known = capture.source.name, pilots.source
    if capture.source.is_real and complex_pilots:
        how.remarks.warnings.append(
            f"{name} was taken as real, but the pilots are complex; if it holds only I or only Q, "
            "every gain is half the true one"
        )
    if capture.is_swapped and not how.swap_iq:
        if moves_with_frequency(axes_of(known.read(0, known.length))):
            raise InputError(
                f"the pilots are not in {name}, but their conjugate is. Either it holds another "
                "code (the conjugate of a Zadoff-Chu sequence is one of another root), or its I "
                "and Q are swapped; if they are, give --swap-iq"
            )
        how.remarks.notes.append(
            f"I and Q of {name} were swapped: the pilots fit only its conjugate, so they were "
            "swapped back."
        )


def _can_show_an_image(known: Source) -> bool:
    """Whether the pilots differ from their conjugate."""
    pilots = known.read(0, known.length)
    return len(axes_of(np.vstack([pilots, pilots.conj()]))) > len(axes_of(pilots))


def _views(source: Source, how: Reading) -> list[_View]:
    """The likeliest first."""
    views = [_View(source)] if source.channels <= MAX_CHANNELS else []
    if source.is_real and source.channels % 2 == 0:

        def across(window: slice) -> np.ndarray:
            rails = source.fetch(window)
            return rails[::2] + 1j * rails[1::2]

        joined = replace(source, channels=source.channels // 2, fetch=across, is_real=False)
        views.insert(0, _View(joined, ACROSS))
    if not views:
        raise InputError(
            f"{source.name} has {source.channels} channels; the limit is {MAX_CHANNELS}"
        )
    if source.is_real and views[-1].kind == AS_STORED and not (source.length % 2 or source.breaks):

        def along(window: slice) -> np.ndarray:
            rails = source.fetch(slice(2 * window.start, 2 * window.stop))
            return rails[:, ::2] + 1j * rails[:, 1::2]

        joined = replace(source, length=source.length // 2, fetch=along, is_real=False)
        views.append(_View(joined, ALONG))
    fitting = [view for view in views if view.source.channels == how.channels]
    if how.channels and not fitting:
        how.remarks.warnings.append(
            f"{how.channels_option} {how.channels} is not used: {source.name} has "
            f"{counted(source.channels, 'channel')}"
        )
    return [replace(view, is_forced=view.kind == ACROSS) for view in fitting] or views


def _is_plausible(capture: _View, pilots: _View, found: Estimate) -> bool:
    """Two unrelated channels, taken as I and Q, leave a mirror image of the pilots in the fit."""
    guessed = [view for view in (capture, pilots) if view.kind != AS_STORED and not view.is_forced]
    if not guessed:
        return True
    has_image = image_of(capture.source, pilots.source, found)
    if has_image is None:
        return all(view.source.looks_like_iq or view.kind == ALONG for view in guessed)
    # At one antenna, two real streams may well arrive a quarter turn apart.
    by_chance = pilots.kind == ACROSS and pilots in guessed and capture.source.channels == 1
    return not has_image and (not by_chance or pilots.source.looks_like_iq)


def _note(view: _View, stored: Source, how: Reading, proved: bool) -> None:
    """Where the fit has `proved` a reading, the other is not offered: its gains are wrong."""
    name, count, option = stored.name, stored.channels, how.channels_option
    if view.kind == ACROSS:
        how.remarks.notes.append(
            f"Took the {count} real channels of {name} as I and Q of "
            + counted(count // 2, how.channel_word)
            + ("." if proved else f"; {option} {count} keeps them apart.")
        )
    elif view.kind == ALONG:
        how.remarks.notes.append(f"Took {name} as I and Q in turn, since the pilots fit only so.")
    elif stored.is_real and count % 2 == 0 and not how.channels:
        how.remarks.notes.append(
            f"Took {name} as {count} real {how.channel_word}s; {option} {count // 2} joins them "
            "as I and Q."
        )
