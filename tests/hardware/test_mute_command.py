"""`mute` silences every radio that a configuration names, whatever else is wrong with it."""

import re

import pytest

from controller.errors import InputError
from controller.settings.bundled import bundled_files
from controller.settings.loading import load_settings
from tests.hardware.benches import failing
from tests.support import invoke

# tests/soapy has the b210.
BUNDLED = sorted(bundled_files().keys() - {"b210"})
# Each is a pattern, what replaces its first match, and any words that the warning must have.
SLIPS = {
    "no back end": (r'backend = "iio"', "", ""),
    "the simulator": (r'backend = "iio"', 'backend = "sim"', ""),
    "a misspelt table": (r"\[radio\.bob\]", "[raido.bob]", "unknown setting"),
    "a later version": (r"^", "format_version = 99\n", "version"),
    "a value with a unit": (r"2\.45e9", "2.45 GHz", "not valid TOML"),
    "a table twice": (r"\[design\]", "[radio.array]", "not valid TOML"),
    "an open bracket": (r"\[radio\.array\]", "[radio.array", "not valid TOML"),
    "an open quotation": (r'uri = "(.*?)"', r'uri = "\1', "not valid TOML"),
    "no quotation marks": (r'uri = "(.*?)"', r"uri = \1", "not valid TOML"),
    "curly quotation marks": (r'uri = "(.*?)"', r"uri = “\1”", "not valid TOML"),
    "two addresses in one table": (r"\[radio\.willie\]", "", "not valid TOML"),
}


@pytest.fixture
def filled_in(emulate):
    """The emulation of a bundled bench. Its `config` is the bundled text, with the addresses."""

    def make(name):
        settings = load_settings(name)
        emulation = emulate(base=settings)
        uris = iter(emulation.servers[receiver].uri for receiver in settings.boards)
        text = bundled_files()[name].read_text(encoding="utf-8")
        text = re.sub(r'# uri = "ip:HOST"', lambda _: f'uri = "{next(uris)}"', text)
        emulation.config.write_text(text, encoding="utf-8")
        assert not any(muted(emulation))
        return emulation

    return make


def muted(emulation):
    return [board.registers.muted for board in emulation.bench.boards]


def edit(emulation, pattern, replacement):
    text = emulation.config.read_text(encoding="utf-8")
    text, made = re.subn(pattern, replacement, text, count=1)
    assert made
    emulation.config.write_text(text, encoding="utf-8")


@pytest.mark.parametrize("name", BUNDLED)
def test_each_bundled_configuration(filled_in, name, caplog):
    if load_settings(name).radio.backend == "sim":
        assert "no radio to mute" in invoke("mute", name).output
    else:
        invoke("mute", (emulation := filled_in(name)).config)
        assert all(muted(emulation))
    assert not caplog.text


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_in_the_file(filled_in, slip, caplog):
    *change, words = SLIPS[slip]
    edit(emulation := filled_in("fmcomms2"), *change)
    invoke("mute", emulation.config)
    assert all(muted(emulation)) and words in caplog.text


def test_a_receiver_that_is_left_out_is_not_asked_for(filled_in):
    edit(emulation := filled_in("fmcomms2"), r"\[radio\.willie\][^[]*", "")
    invoke("mute", emulation.config)
    assert muted(emulation) == [True, True, False]


@pytest.mark.parametrize(
    "change", [(r"\[radio\.array\][^[]*", ""), (r"uri =", "url ="), (r'"ip:.*?"', '"ip:"')]
)
def test_an_array_with_no_address_is_an_error_once_the_rest_are_muted(filled_in, change):
    edit(emulation := filled_in("fmcomms2"), *change)
    assert "radio.array.uri" in failing(InputError, "mute", emulation.config)[1]
    assert muted(emulation) == [False, True, True]


def test_a_slip_on_the_command_line(filled_in, caplog):
    emulation = filled_in("fmcomms2")
    invoke("mute", "no-such-file", f"--set=radio.array.uri={emulation.servers['array'].uri}")
    assert muted(emulation) == [True, False, False] and "neither a file" in caplog.text
    invoke("mute", emulation.config, "--set=epsilon")
    assert all(muted(emulation)) and "not KEY=VALUE" in caplog.text


def test_an_address_on_the_command_line_replaces_the_files(filled_in):
    emulation = filled_in("fmcomms2")
    invoke("mute", emulation.config, f"--set=radio.bob.uri={emulation.servers['willie'].uri}")
    assert muted(emulation) == [True, False, True]
