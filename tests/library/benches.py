"""Plug-ins for the tests, made from the examples."""

import runpy

import covertbeam
from tests.support import ROOT

EXAMPLES = ROOT / "examples"
SMALL = {"waveform.payload_symbols": 16}
ON_WATCHED = SMALL | {"radio.backend": "watched"}


def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def watched_backend(**methods):
    """Registers the example's back end as `watched`, and gives the list of calls made to it."""
    calls, cables = [], example("own_backend")["Cables"]

    @covertbeam.backend("watched")
    class Watched:
        def __init__(self, radio):
            self._cables = cables(radio, seed=0)

        def __getattr__(self, name):
            method = getattr(self._cables, name)
            return lambda *given: calls.append(name) or methods.get(name, method)(*given)

    return calls


def fail(*_):
    raise ZeroDivisionError("by\nnothing")
