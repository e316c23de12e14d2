"""The manual's recipe for installing only the kernel, with the real pip."""

import re
import shlex
import subprocess
import sys

from support import ROOT


def test_the_kernel_works_and_all_else_names_what_is_missing(tmp_path):
    recipe = re.search(
        r"```sh\n(pip install numpy.*?)```", (ROOT / "docs/kernel.md").read_text(), re.S
    )
    subprocess.run([sys.executable, "-m", "venv", tmp_path], check=True)
    for program, *arguments in map(shlex.split, recipe[1].splitlines()):
        line = [tmp_path / "bin" / program, *arguments, "--quiet", "--no-compile"]
        subprocess.run(line, cwd=ROOT, check=True)

    def run(program, *arguments):
        line = [tmp_path / "bin" / program, *arguments]
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
        return (done.stdout + done.stderr).splitlines()

    call = "from mt2engine import mt2; print(mt2([0, 0], 50, 0, 0, 0, 50, -50, -50, 0, 0).round())"
    assert run("python", "-c", call) == ["[71. 71.]"]
    for failing, package in (
        ("from mt2engine import solve_masses", "scipy"),
        ("import mt2engine; v = dict(px=1, py=2, pz=3); mt2engine.mct(v, v)", "numba"),
    ):
        assert f"needs the package {package}, which is not" in run("python", "-c", failing)[-1]
    (message,) = run("mt2engine", "run", "events.root")
    assert "needs the package pydantic, which is not installed" in message
