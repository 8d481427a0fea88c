import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller import InputError
from controller.settings.bundled import bundled_files
from controller.settings.loading import (
    changed,
    fields_of,
    load_settings,
    parse_assignments,
    to_toml,
)
from controller.settings.model import Settings
from tests.support import ROOT


def test_the_default_configuration_states_the_defaults():
    assert load_settings("sim") == Settings()


@pytest.mark.parametrize("name", bundled_files())
def test_a_bundled_configuration_names_no_radio_and_survives_saving(name, tmp_path):
    settings = load_settings(name)
    radio = settings.radio
    assert (radio.array.uri, radio.bob.uri, radio.willie.uri) == (None, None, None)
    assert radio.array.tx_gain_db <= -40
    (tmp_path / "saved.toml").write_text(to_toml(settings))
    assert load_settings(tmp_path / "saved.toml") == settings


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]
)
def test_a_file_reads_alike_in_any_encoding(tmp_path, encoding):
    text = '# 20°\r\n[covertness]\r\nepsilon = 0.2\r\n[sim]\r\ntrace = "süd.npz"\r\n'
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    settings = load_settings(tmp_path / "a.toml")
    assert (settings.covertness.epsilon, settings.sim.trace) == (0.2, str(tmp_path / "süd.npz"))


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("covertness.epsilom=0.1", "did you mean covertness.epsilon"),
        ("design.epsilon=0.1", "did you mean covertness.epsilon"),
        ("desing.method=zf", "did you mean design.method"),
        ("covertness.epsilon=1.5", "covertness.epsilon = 1.5 should be less"),
        ("covertness.epsilon=nan", "finite"),
        ("covertness.epsilon=0,1", "valid number"),
        ("covertness.robust=no", "boolean"),
        ("design.method=optimum", "did you mean optimal"),
        ("design.subbands=5", "not one of 1, 2, 3, 4, 6, 8"),
        ("design.max_power_dbfs=-20", "above the ceiling"),
        ("radio.array.max_tx_gain_db=-50", "above the ceiling"),
        ("telemetry.publish=5555", "telemetry.publish"),
        ("design=1", "must be a table"),
        ("epsilon", "KEY=VALUE"),
    ],
)
def test_a_bad_setting_is_explained(assignment, words):
    with pytest.raises(InputError, match=words):
        load_settings("sim", parse_assignments([assignment]))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"format_version = 2", "newer"),
        (b"[design\n", "not valid TOML.*line 1"),
        (b"#" * (2 << 20), "limit of 1 MiB"),
        (b"\x89PNG\0\0\0", "not a text file"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (b"a." * 5000 + b"b = 1", "unknown setting"),
    ],
    ids=lambda value: str(value[:12]),
)
def test_a_bad_file_is_explained(tmp_path, content, words):
    (tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(InputError, match=words):
        load_settings(tmp_path / "a.toml")


@given(
    st.sampled_from([key for key, _ in fields_of(Settings)]),
    st.text(max_size=8) | st.floats().map(str),
)
def test_any_value_is_taken_or_refused_by_name(key, text):
    try:
        assert to_toml(load_settings("sim", parse_assignments([f"{key}={text}"])))
    except InputError as error:
        assert key in str(error)


def test_flaws_go_off_together_and_on_one_by_one():
    flaws = changed(Settings(), {"sim.flaws": False, "sim.flaws.dc_offset": True}).sim.flaws
    assert [name for name, on in flaws if on] == ["dc_offset"]


def test_the_manual_lists_every_setting():
    manual = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    for key, field in fields_of(Settings):
        assert f"| `{key}` |" in manual
        assert field.description in manual


def test_hold_on_overflow_is_still_accepted_and_never_written():
    assert "hold_on_overflow" not in to_toml(
        load_settings("sim", {"radio.hold_on_overflow": False})
    )
