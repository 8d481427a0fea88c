"""The manual's examples run as they stand, and its links lead somewhere."""

import json
import re
import shutil

import pytest

from controller import Problem, solve
from controller.experiments.sweep.spec import load_sweep
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r'(?:\]\(|src=")([^)"]+)', page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.is_file(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_problem_and_the_sweeps(tmp_path):
    assert (
        solve(Problem.from_dict(json.loads(examples("formats.md", "json")[0]))).status == "optimal"
    )
    for text, points in zip(examples("sweeps.md", "toml"), (8, 6), strict=True):
        (tmp_path / "spec.toml").write_text(text, encoding="utf-8")
        assert len(load_sweep(tmp_path / "spec.toml").points) == points


def test_the_sensing_floors():
    stated = json.loads(examples("formats.md", "json")[0])
    stated |= json.loads("{" + examples("sensing.md", "json")[0] + "}")
    assert solve(Problem.from_dict(stated)).certificate.sensing_share >= 1


def test_the_python_examples(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "tests" / "samples" / "v1" / "run", tmp_path / "first")
    monkeypatch.chdir(tmp_path)
    designing, _, as_arrays, *_ = examples("python-api.md", "python")
    for code in designing, as_arrays:
        exec(code, {})
    printed = capsys.readouterr().out
    assert printed.startswith("optimal")
    assert "(2, 2)" in printed


def test_one_table_explains_every_word_that_heads_a_result():
    table = (ROOT / "docs" / "model.md").read_text(encoding="utf-8").split("## The verdicts")[1]
    explained = re.findall(r"^\| ([A-Z ]+) \|", table, re.MULTILINE)
    source = (ROOT / "controller" / "presentation" / "wording.py").read_text(encoding="utf-8")
    words = {word for text in re.findall(r'"([A-Z][A-Z ,]+)"', source) for word in text.split(", ")}
    assert words - set(explained) == {"DELIVERED", "NOT DELIVERED", "AND EXPOSED"}
