import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.special import erfcinv

import covertbeam
from controller.plotting import with_mathematics
from tests.support import invoke

SAMPLES = Path(__file__).parent / "samples"
ONE_PLOT = [{"y": ["xi"]}]


def test_more_draws_and_a_new_title_resume(tmp_path):
    spec = {"grid": {"covertness.criterion": ["perfect"]}, "plot": ONE_PLOT}
    covertbeam.sweep(spec, draws=20, out=tmp_path, workers=1)
    spec |= {"title": r"$\epsilon$ and $\oops{$"}
    counts = []
    more = covertbeam.sweep(
        spec, draws=30, out=tmp_path, workers=1, progress=lambda done, _: counts.append(done)
    )
    assert counts == [25, 30]
    assert (more["rate_bits"] == covertbeam.sweep(spec, draws=30, workers=1)["rate_bits"]).all()
    with pytest.raises(covertbeam.InputError, match="different specification"):
        covertbeam.sweep(spec | {"seed": 1}, out=tmp_path)


def test_a_version_1_folder_with_the_flaws_off_resumes(tmp_path):
    """The release made it. Never make it again."""
    folder = shutil.copytree(SAMPLES / "flawless_v1", tmp_path / "sweep")
    arguments = "sweep", SAMPLES / "flawless_v1.toml", "--out", folder, "--workers=1"
    assert "resuming with 4 of 6" in invoke(*arguments, "--draws=3").stdout
    fewer = covertbeam.sweep(SAMPLES / "flawless_v1.toml", out=folder, workers=1)
    assert fewer["covert_bits"] == pytest.approx(256 * fewer["rate_bits"])
    robust, trusting = fewer["worst_case_xi"]
    assert robust == pytest.approx(0.9, abs=1e-3)
    assert np.isnan(trusting).all()


@pytest.mark.parametrize(
    ("text", "drawn"),
    [
        (r"at $\epsilon^2$", r"at $\epsilon^2$"),
        (r"$\oops$", r"\$\oops\$"),
        ("$5", r"\$5"),
        ("$a\nb$", "\\$a\nb\\$"),
        ("$" + "{" * 150 + "$", r"\$" + "{" * 150 + r"\$"),
        ("_$a$", " _$a$"),
    ],
    ids=range(6),
)
def test_mathematics_is_drawn_and_bad_mathematics_is_text(text, drawn):
    assert with_mathematics(text) == drawn


def test_an_axis_does_not_magnify_solver_noise():
    plots = [{"y": ["mi_bits"]}, {"y": ["mi_bits"], "kind": "cdf"}]
    spec = {"set": {"covertness.fixed_v": 0.005}, "grid": {"covertness.epsilon": [0.05, 0.1]}}
    line, cdf = covertbeam.plot(covertbeam.sweep(spec | {"plot": plots}, draws=2, workers=1)).axes
    assert [*line.get_ylim(), *cdf.get_xlim()] == pytest.approx([1.995, 2.005] * 2, abs=1e-4)


def test_a_plain_link_follows_the_square_root_law_to_a_billion_samples():
    plain = {"sim.antennas": 1, "design.min_mi_bits": 0, "covertness.warden": "informed"}
    spec = {"set": plain, "grid": {"covertness.samples": np.array([1e7, 1e9])}}
    spec["plot"] = [{"y": ["covert_bits"], "log_y": True}]
    result = covertbeam.sweep(spec, draws=3, workers=1)
    # n·log2(1 + κ·|h_B|²/|h_W|²), where ξ = erfc(κ·√(n/8))
    for draw, bits in enumerate(result["covert_bits"].T):
        rng = np.random.default_rng([0, draw]).spawn(1)[0]
        bob, willie = abs(rng.standard_normal(4).view(complex)) ** 2
        expected = erfcinv(0.9) * np.sqrt(8 * np.array([1e7, 1e9])) * bob / willie / np.log(2)
        assert bits == pytest.approx(expected, rel=0.02)
    assert covertbeam.plot(result).axes[0].get_yscale() == "log"
    with pytest.raises(covertbeam.InputError, match="65536"):
        covertbeam.sweep(spec | {"level": "loop", "grid": {"covertness.samples": [10**7]}})
    with pytest.raises(covertbeam.InputError, match="from 1 to 1,000,000,000"):
        covertbeam.sweep(spec | {"grid": {"covertness.samples": [2e9]}})
