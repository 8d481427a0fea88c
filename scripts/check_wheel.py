"""Installs covertbeam in a clean environment outside the checkout, and uses it there.

With no argument it builds and installs the wheel. With `git` it installs from the checkout's URL.
"""

import os
import subprocess
import sys
import venv
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parent.parent
NOWHERE = [
    f"--set=radio.{name}.uri=ip:127.0.0.1:{n}"
    for n, name in enumerate(("array", "bob", "willie"), 1)
]
# For each extra: a command, and its exit status and words once the extra is there.
EXTRAS = {
    "iio": (["run", "fmcomms5", *NOWHERE], 2, "cannot reach array"),
    "gui": (["gui", "run", "--screenshot", "a.png"], 0, ""),
    "cluster": (
        ["sweep", "fig07", "--out", "far", "--scheduler", "odd://127.0.0.1:1"],
        2,
        "cannot reach a Dask",
    ),
}
# A user's script, with a design of its own. It also looks for the marks that editors need.
SCRIPT = """
from importlib.resources import files
import covertbeam, lab_beams

@covertbeam.design("mine")
def mine(problem):
    return lab_beams.two_nulls(problem)

run = covertbeam.run("sim", {"design.method": "mine"}, cycles=20, out="first")
covertbeam.plot(run).savefig("first.png")
assert run.summary["cycles_transmitting"] > 10, run.summary["held"]
for package in ("covertbeam", "controller", "radio", "sim", "gui"):
    assert files(package).joinpath("py.typed").is_file(), package
"""


def plugin_wheel(folder: Path) -> Path:
    """Another lab's package, which brings the example's design by an entry point."""
    metadata = {
        "METADATA": "Metadata-Version: 2.1\nName: lab-beams\nVersion: 1\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "[covertbeam.plugins]\nlab = lab_beams\n",
        "RECORD": "",
    }
    with zipfile.ZipFile(path := folder / "lab_beams-1-py3-none-any.whl", "w") as wheel:
        wheel.write(ROOT / "examples" / "own_design.py", "lab_beams.py")
        for name, text in metadata.items():
            wheel.writestr(f"lab_beams-1.dist-info/{name}", text)
    return path


def check(folder: Path, from_git: bool) -> None:
    venv.create(folder / "env", with_pip=True)
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | {
        "QT_QPA_PLATFORM": "offscreen"
    }

    def install(*requirements: str | Path) -> None:
        # Compiling every library's bytecode up front would double the time.
        pip = [folder / "env/bin/python", "-m", "pip", "install", "--quiet", "--no-compile"]
        subprocess.run([*pip, "--constraint", ROOT / "constraints.txt", *requirements], check=True)

    def expect(arguments: list[str], status: int, words: str) -> None:
        command = [str(folder / "env/bin/covertbeam"), *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode != status or words not in done.stdout + done.stderr:
            sys.exit(f"covertbeam {arguments} gave {done.returncode}:\n{done.stdout}{done.stderr}")
        print(f"ok: covertbeam {' '.join(arguments[:2])}: {words or 'done'}")

    if from_git:
        source = "git+" + ROOT.as_uri().replace(
            "file://", "file://localhost", 1
        )  # older pip needs it
    else:
        build = [sys.executable, "-m", "build", "--outdir", str(folder), str(ROOT)]
        subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
        source = next(folder.glob("*.whl")).as_uri()
    install(f"covertbeam @ {source}", plugin_wheel(folder))
    expect(["--version"], 0, "covertbeam 0.")
    theirs = "--set=design.method=two_nulls"
    expect(["run", "--cycles", "10", "--out", "run", theirs], 0, "0 of 4")
    python = [folder / "env/bin/python", "-c", SCRIPT]
    subprocess.run(python, cwd=folder, env=environment, check=True)
    print("ok: a script with a design of its own")
    expect(["report", "run"], 0, "report.html")
    expect(["init", "fig02"], 0, "fig02.toml")
    for extra, (arguments, _, _) in EXTRAS.items():
        expect(arguments, 2, f"the {extra} extra")
    install(f"covertbeam[all] @ {source}")
    for arguments, status, words in EXTRAS.values():
        expect(arguments, status, words)


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        check(Path(name), from_git=sys.argv[1:] == ["git"])
