import os
import shutil
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from controller.assembly.emulation import Emulation
from controller.settings.loading import changed, to_toml
from radio.addresses import key_of
from tests.runs import settings_with
from tests.soapy.radios import Radio


@pytest.fixture(scope="session", autouse=True)
def driver(tmp_path_factory):
    """The only module that SoapySDR will find, so that no real driver can search for a radio."""
    folder = tmp_path_factory.mktemp("soapy")
    source, module = Path(__file__).with_name("driver.cpp"), folder / "testRadios.so"
    command = ["g++", "-std=c++17", "-shared", "-fPIC", source, "-lSoapySDR", "-o", module]
    built = shutil.which("g++") and subprocess.run(command, capture_output=True, text=True)
    if not built or built.returncode:
        reason = f"the test driver needs g++ and libsoapysdr-dev: {built and built.stderr}"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    os.environ.update(SOAPY_SDR_ROOT=str(folder), SOAPY_SDR_PLUGIN_PATH=str(folder))


@pytest.fixture
def bench(tmp_path):
    """Makes an emulated bench on which the named receivers have SoapySDR radios of these kinds."""
    made = []
    with ExitStack() as stack:

        def make(kinds, **changes):
            usual = {"waveform__payload_symbols": 32, "radio__carrier_hz": 915e6}
            usual |= {"radio__array__burst_margin_s": 0.1}  # the emulated radios share our cores
            made.append(
                emulation := stack.enter_context(Emulation(settings_with(**usual | changes)))
            )
            emulation.radios, uris = {}, {}
            for name, kind in kinds.items():
                radio = Radio(kind, (board := emulation.servers[name].board))
                emulation.radios[name] = stack.enter_context(closing(radio))
                uris |= {key_of(n): {"uri": radio.uri, "model": "soapy"} for n in board.names}
            emulation.settings = changed(emulation.settings, uris)
            emulation.config = tmp_path / f"bench{len(made)}.toml"
            emulation.config.write_text(to_toml(emulation.settings))
            return emulation

        yield make
    assert [event for emulation in made for event in emulation.bench.violations] == []
