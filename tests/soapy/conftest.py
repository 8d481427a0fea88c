import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from controller.assembly.emulation import Emulation
from controller.settings.loading import changed, load_settings, to_toml
from radio.addresses import key_of
from tests.runs import settings_with
from tests.soapy.dongles import Dongle
from tests.soapy.radios import KINDS, Radio
from tests.soapy.usrps import Usrp

DONGLE_MODULE = "usr/lib/*/SoapySDR/modules0.8/librtlsdrSupport.so"


def lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def build(compiler, source, library, *options):
    command = [compiler, "-shared", "-fPIC", Path(__file__).with_name(source), "-o", library]
    found = shutil.which(compiler)
    built = found and subprocess.run([*command, *options], capture_output=True, text=True)
    if not built or built.returncode:
        lacking(f"{source} needs g++ and libsoapysdr-dev: {built and built.stderr}")


@pytest.fixture(scope="session", autouse=True)
def driver(tmp_path_factory):
    """The only module that SoapySDR will find, so that no real driver can search for a radio."""
    folder = tmp_path_factory.mktemp("soapy")
    build("g++", "driver.cpp", folder / "testRadios.so", "-std=c++17", "-lSoapySDR")
    os.environ.update(SOAPY_SDR_ROOT=str(folder), SOAPY_SDR_PLUGIN_PATH=str(folder))
    return folder


@pytest.fixture(scope="session")
def dongle_module(driver, tmp_path_factory):
    """The environment of a process that loads Debian's RTL-SDR module, over the stand-in."""
    if not (module := next(Path("/").glob(DONGLE_MODULE), None)):
        lacking("these tests need soapysdr0.8-module-rtlsdr")
    stand_in = tmp_path_factory.mktemp("librtlsdr") / "librtlsdr.so.0"
    build("gcc", "librtlsdr.c", stand_in, f"-Wl,-soname,{stand_in.name}")
    return {"LD_PRELOAD": str(stand_in), "SOAPY_SDR_PLUGIN_PATH": f"{driver}:{module}"}


@pytest.fixture
def bench(tmp_path):
    """Makes an emulated bench on which the named receivers have SoapySDR radios of these kinds."""
    made = []
    with ExitStack() as stack:

        def make(kinds, base=None, **changes):
            """In place of a kind's name, there may be a function that makes the radio."""
            if not base:
                usual = {"waveform__payload_symbols": 32, "radio__carrier_hz": 915e6}
                usual |= {"radio__array__burst_margin_s": 0.1}  # emulated radios share our cores
                changes = usual | changes
            made.append(emulation := stack.enter_context(Emulation(settings_with(base, **changes))))
            emulation.radios, uris = {}, {}
            for name, kind in kinds.items():
                board = emulation.servers[name].board
                radio = kind(board) if callable(kind) else radio_of(kind, board)
                emulation.radios[name] = stack.enter_context(closing(radio))
                uris |= {key_of(n): {"uri": radio.uri, "model": "soapy"} for n in board.names}
            emulation.settings = changed(emulation.settings, uris)
            emulation.config = tmp_path / f"bench{len(made)}.toml"
            emulation.config.write_text(to_toml(emulation.settings))
            return emulation

        yield make
    assert [event for emulation in made for event in emulation.bench.violations] == []


def radio_of(kind, board):
    return (Usrp if "uhd" in KINDS[kind].uri else Radio)(kind, board)


@pytest.fixture
def b210_bench(bench, dongle_module):
    """The bundled `b210`. Only a process with its `environment` can reach its dongles."""
    models = {"array": "ad9361", "bob": "pluto", "willie": "pluto"}  # for the emulator
    base = load_settings("b210", {f"radio.{name}.model": model for name, model in models.items()})
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short

        def dongle(board):
            return Dongle(board, Path(folder, f"{board.name}{os.getpid()}"))

        emulation = bench({"array": "b210", "bob": dongle, "willie": dongle}, base)
        emulation.environment = os.environ | dongle_module | {"TEST_DONGLES": folder}
        yield emulation
