"""What is refused before anything is sent."""

import ctypes

import numpy as np
import pytest

from controller.assembly.backends import make_backend
from controller.settings.loading import load_settings
from radio.addresses import checked_uri
from radio.errors import RadioFault, RadioSetupError
from radio.soapy import library
from tests.hardware.benches import opened, send_something
from tests.runs import settings_with

pytestmark = pytest.mark.usefixtures("no_watchdog")
KINDS = {"array": "x310", "bob": "rtlsdr"}
USUAL = {"sim__antennas": 2, "radio__array__tx_gain_db": -30.0}


@pytest.mark.parametrize(
    "arguments",
    [
        "",
        "serial=1",
        "driver=",
        "driver=rtlsdr,driver=remote",
        "driver=remote,remote=127.0.0.1",
        "driver=plutosdr",
        "driver=uhd",
        "driver=uhd,serial=31",
        "driver=uhd,addr=127.0.0.1",
        "driver=uhd,type=x300",
        "driver=uhd,type=n3xx,serial=31",
        "driver=uhd,type=n3xx,addr=127.255.255.255",
        "driver=uhd,type=x300,addr0=127.0.0.1,addr1=127.0.0.2",
    ],
)
def test_a_uri_that_would_search_is_refused(arguments):
    with pytest.raises(RadioSetupError, match=r"radio.bob.uri .*(search|broadcast|one)"):
        checked_uri("bob", f"soapy:{arguments}")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"radio__array__uri": "soapy:driver=lime"}, "only a USRP .* report a late burst"),
        ({"radio__array__tx_gain_db": 0.0}, "full power here, but the least in UHD's"),
        ({"radio__array__tx_gain_db": -40.0}, "whose least is -31.5"),
        ({"radio__bob__model": "pluto"}, 'set radio.bob.model = "soapy"'),
        ({"radio__willie__model": "soapy"}, "with a uri that starts with soapy:"),
        ({"radio__bob__uri": "soapy:driver=airspy"}, "apt install .* soapysdr-module-airspy"),
        ({"radio__bob__uri": "soapy:driver=rtlsdr,port=1"}, "cannot reach bob"),
        ({"radio__bob__channel": 1}, "has no channel 1"),
        ({"radio__bob__rx_gain_db": 60.0}, "choose from 0 to 49.6"),
        ({"radio__carrier_hz": 2.45e9}, "reads radio.carrier_hz back as 1766000000"),
        ({"radio__sample_rate_hz": 2.3e6}, "array .* reads radio.sample_rate_hz back as 2298850"),
    ],
)
def test_a_wrong_setup_is_named(bench, changes, words):
    emulation = bench(KINDS, **USUAL)
    with pytest.raises(RadioSetupError, match=words), opened(emulation, **changes):
        pass
    assert emulation.radios["array"].highest_tx_gain_db <= 0
    assert not any(radio.holder for radio in emulation.radios.values())


@pytest.mark.parametrize("setter", ["Gain", "SampleRate", "Frequency"])
def test_a_setter_that_does_nothing_is_noticed(bench, setter):
    emulation = bench(KINDS, **USUAL)
    emulation.radios["bob"].lacks = {setter}
    with pytest.raises(RadioSetupError, match=r"bob .* back as 0"), opened(emulation):
        pass


def test_a_gain_in_uhds_terms_is_refused_on_both_libraries():
    for config in ("b210", "fmcomms2"):
        with pytest.raises(Exception, match="dB below the radio's most"):
            load_settings(config, {"radio.array.tx_gain_db": 30.0})


def test_it_never_picks_one_of_several_radios_or_takes_one_twice(bench):
    emulation = bench({"bob": "rtlsdr", "willie": "rtlsdr"}, sim__antennas=2)
    bob = emulation.radios["bob"]
    bob.serials = ["a", "b"]
    with pytest.raises(RadioSetupError, match=r"fits 2 radios.*a, b"), opened(emulation):
        pass
    twice = {
        "radio__bob__uri": f"{bob.uri},serial=a",
        "radio__willie__uri": f"{bob.uri},serial=a,x=y",
    }
    with pytest.raises(RadioSetupError, match="one board under two"), opened(emulation, **twice):
        pass


def test_a_second_run_is_kept_out(bench):
    emulation = bench(KINDS, **USUAL)
    with opened(emulation) as first:
        first.transmit(np.tile(np.linspace(0, 0.1, 1000, dtype=np.complex64), (2, 1)))
        with pytest.raises(RadioSetupError, match="in use by another run"), opened(emulation):
            pass
        assert first.capture(2000)["array"].repeats == emulation.radios["array"].repeats[0]


@pytest.mark.long
def test_a_receiver_that_falls_silent_and_an_lo_that_does_not_lock_are_faults(bench, monkeypatch):
    monkeypatch.setattr("radio.soapy.streams.PATIENCE_S", 0.3)
    monkeypatch.setattr("radio.soapy.tuning._LOCK_S", 0.05)
    emulation = bench(KINDS, **USUAL)
    with opened(emulation) as testbed:
        emulation.radios["bob"].spoil = "silence"
        send_something(testbed)
        with pytest.raises(RadioFault, match=r"bob .* its samples stopped coming"):
            testbed.capture(2000)
        assert emulation.radios["array"].muted
        emulation.radios["array"].locks = False
        with pytest.raises(RadioFault, match="does not lock"):
            testbed.open()


def test_a_missing_library_gets_one_line(bench, monkeypatch):
    emulation, real = bench(KINDS, **USUAL), ctypes.CDLL
    monkeypatch.setattr(library, "load", library.load.__wrapped__)
    monkeypatch.setattr(
        ctypes, "CDLL", lambda name, *a, **k: real(name.replace("Soapy", "No"), *a, **k)
    )
    with pytest.raises(RadioSetupError, match=r"^[^\n]*apt install .* libsoapysdr0.8`$"):
        make_backend(settings_with(emulation.settings))
