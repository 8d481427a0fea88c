from contextlib import ExitStack

import pytest

from controller.assembly.emulation import Emulation
from controller.settings.loading import to_toml
from tests.runs import settings_with
from tests.support import require


@pytest.fixture
def emulate(tmp_path):
    """Makes emulated benches, each with its `config` file, and fails on any stray emission.

    Frames are short, to save time, unless a test of the figures asks for `whole_frames`.
    """
    require("adi")
    made = []
    with ExitStack() as stack:

        def make(whole_frames=False, **changes):
            changes |= {} if whole_frames else {"waveform__payload_symbols": 16}
            made.append(emulation := stack.enter_context(Emulation(settings_with(**changes))))
            emulation.config = tmp_path / f"bench{len(made)}.toml"
            emulation.config.write_text(to_toml(emulation.settings))
            emulation.array = emulation.bench.array
            return emulation

        yield make
    assert [event for emulation in made for event in emulation.bench.violations] == []
