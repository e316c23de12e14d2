"""The drop-in replacements for third-party headers, and the ways of switching to them."""

import re
import shutil
import subprocess
from pathlib import Path

import awkward as ak
import mt2 as peer
import numpy as np
import pytest
from compilers import output_of
from support import DATA, ROOT, program

from mt2engine import __version__, get_cmake_dir, get_include

HERE = Path(__file__).parent
# Mocks of the original headers. Each has the same include guard, class and calls, and returns 7.
OLD_HEADERS = {
    "lester_mt2_bisect.h": """#ifndef ASYMM_MT2_BISECT_H
#define ASYMM_MT2_BISECT_H
struct asymm_mt2_lester_bisect {
  static double get_mT2(double, double, double, double, double, double, double, double, double,
                        double, double = 0, bool = true) { return 7; }
};
#endif
""",
    "mt2_bisect.h": """#ifndef MT2_BISECT_H
#define MT2_BISECT_H
namespace mt2_bisect {
struct mt2 {
  void set_momenta(double*, double*, double*) {}
  double get_mt2() { return 7; }
};
}
#endif
""",
}
LESTER = "asymm_mt2_lester_bisect::get_mT2(0, 50, 0, 0, 0, 50, -50, -50, 0, 0)"
ANALYSIS = f"""#include <cstdio>
#include "lester_mt2_bisect.h"
#include "mt2_bisect.h"
int main() {{
  double a[] = {{0, 50, 0}}, b[] = {{0, 0, 50}}, miss[] = {{0, -50, -50}};
  mt2_bisect::mt2 event;
  event.set_momenta(a, b, miss);
  std::printf("%.2f %.2f", {LESTER}, event.get_mt2());
}}
"""
OURS = "70.71 70.71"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


def build_and_run(folder, *arguments):
    subprocess.run([program("g++"), *arguments], cwd=folder, check=True)
    return subprocess.check_output(folder / "a.out", text=True)


def transverse_mass(mass, px, py, chi, qx, qy):
    energies = np.hypot(mass, np.hypot(px, py)) * np.hypot(chi, np.hypot(qx, qy))
    return np.sqrt(mass**2 + chi**2 + 2 * (energies - px * qx - py * qy))


@pytest.mark.parametrize("defaults", [(500, 499), (300, -1)])
def test_values(defaults, tmp_path):
    table = ak.from_parquet(DATA / "mt2w.parquet")
    table = table[table.m_w == 80.4]
    axes = [f"{name}_{axis}" for name in ("l", "b1", "b2") for axis in ("E", "px", "py", "pz")]
    x = np.array([table[name] for name in (*axes, "met_x", "met_y")])
    macros = "-DMT2ENGINE_MT2W_UPPER_BOUND={} -DMT2ENGINE_MT2W_ERROR_VALUE={}".format(*defaults)
    line = "g++ -std=c++11" if defaults[0] == 500 else f"clang++ {macros}"
    printed = output_of(line, [HERE / "stand_ins.cpp"], tmp_path, x.T).reshape(-1, 9).T
    cheng_han, davis, usual, wide, bl, qx, qy, *member = printed

    def mass(p):
        return np.sqrt(np.maximum(p[0] ** 2 - (p[1:4] ** 2).sum(axis=0), 0))

    legs, both, truth = (5, *x[1:3], 10, *x[9:11], *x[12:]), x[:4] + x[4:8], table.mt2w.to_numpy()
    np.testing.assert_allclose(cheng_han, peer.mt2_arxiv(*legs, 20, 20), rtol=1e-6)
    np.testing.assert_allclose(davis, peer.mt2_arxiv(*legs, 0, 0), rtol=1e-6)
    assert 0.05 < np.mean(truth > defaults[0]) < 0.9
    np.testing.assert_allclose(usual, np.where(truth > defaults[0], defaults[1], truth), rtol=1e-8)
    np.testing.assert_allclose(wide, np.where(truth > 2000, -1, truth), rtol=1e-8)
    asymmetric = mass(both), *both[1:3], mass(x[8:]), *x[9:11], *x[12:], 0, 80.4
    np.testing.assert_allclose(bl, peer.mt2_arxiv(*asymmetric), rtol=1e-6)
    first = transverse_mass(*legs[:3], 20, qx, qy)
    second = transverse_mass(*legs[3:6], 30, x[12] - qx, x[13] - qy)
    np.testing.assert_allclose(np.maximum(first, second), peer.mt2_arxiv(*legs, 20, 30), rtol=1e-6)
    np.testing.assert_array_equal(member, [qx, qy])


def test_each_source_file_gets_its_own_header_in_either_order_of_linking(tmp_path):
    caller = '#include "lester_mt2_bisect.h"\ndouble {}() {{ return ' + LESTER + "; }}\n"
    main = "#include <cstdio>\ndouble before(), after();\n"
    main += 'int main() { std::printf("%.2f %.2f", before(), after()); }\n'
    write(tmp_path, {"main.cpp": main, "new.cpp": caller.format("after")})
    write(tmp_path / "old", {"old.cpp": caller.format("before"), **OLD_HEADERS})
    compiling = [program("g++"), "-c", f"-I{get_include()}", "main.cpp", "new.cpp", "old/old.cpp"]
    subprocess.run(compiling, cwd=tmp_path, check=True)
    for objects in (["old.o", "new.o"], ["new.o", "old.o"]):
        assert build_and_run(tmp_path, "main.o", *objects) == "7.00 70.71"


def test_the_manuals_flags_win_over_an_old_header_beside_the_source(tmp_path):
    page = (ROOT / "docs/switching.md").read_text()
    check = re.search(r"```cpp\n(#ifndef.*?)```", page, re.S)[1]
    write(tmp_path, {"analysis.cpp": ANALYSIS, "checked.cpp": ANALYSIS + check, **OLD_HEADERS})
    paths = [f"-I{get_include()}", f"-I{get_include()}/compat"]
    assert build_and_run(tmp_path, *paths, "analysis.cpp") == "7.00 7.00"
    with pytest.raises(subprocess.CalledProcessError):
        build_and_run(tmp_path, *paths, "checked.cpp")
    (command,) = re.findall(r"^g\+\+ (.*) analysis.cpp", page, re.M)
    flags = command.replace('"', "").replace("$MT2", get_include()).replace("-O2", "").split()
    assert build_and_run(tmp_path, *flags, "checked.cpp") == OURS


def test_two_copied_files_still_stand_in_for_lesters_header(tmp_path):
    """A program may also have its own ben_findsols."""
    for name in ("mt2engine.h", "lester_mt2_bisect.h"):
        shutil.copy(Path(get_include(), name), tmp_path)
    source = f"""#include "lester_mt2_bisect.h"
std::pair<double, double> ben_findsols({", ".join(["double"] * 11)}) {{ return {{7, 7}}; }}
int main() {{ std::cout << int({LESTER}) << ben_findsols({", ".join("0" * 11)}).first; }}
"""
    write(tmp_path, {"analysis.cpp": source})
    assert build_and_run(tmp_path, "analysis.cpp") == "707"
    assert (
        build_and_run(tmp_path, f"-include{get_include()}/lester_mt2_bisect.h", "analysis.cpp")
        == "707"
    )


@pytest.mark.parametrize("way", ["find_package", "FetchContent", "installed"])
def test_the_manuals_cmake_projects(way, tmp_path):
    cmake, _, options = program("cmake"), program("g++"), []

    def run(*line, cwd=tmp_path):
        subprocess.run(line, cwd=cwd, check=True, stdout=subprocess.DEVNULL)

    pages = "".join((ROOT / "docs" / name).read_text() for name in ("cpp.md", "switching.md"))
    finding, fetching, replacing = re.findall(r"```cmake\n(.*?)```", pages, re.S)
    if way == "find_package":
        options = [f"-Dmt2engine_DIR={get_cmake_dir()}"]
    elif way == "installed":
        run(cmake, "-S", ROOT, "-B", "headers")
        run(cmake, "--install", "headers", "--prefix", "prefix")
        options = [f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}"]
        finding = finding.replace("mt2engine REQUIRED", f"mt2engine {__version__} EXACT REQUIRED")
    else:
        git, origin = program("git"), tmp_path / "origin"
        for folder in ("include", "cmake"):
            shutil.copytree(ROOT / "mt2engine" / folder, origin / "mt2engine" / folder)
        shutil.copy(ROOT / "CMakeLists.txt", origin)
        run(git, "init", "--initial-branch=main", cwd=origin)
        run(git, "add", ".", cwd=origin)
        run(
            git,
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@localhost",
            "commit",
            "-m.",
            cwd=origin,
        )
        finding = re.sub(r"(?s)find_package.*?\n", lambda _: fetching, finding)
        options = [f"-DMT2ENGINE_URL={origin.as_uri()}"]
    project = {"CMakeLists.txt": finding + replacing, "analysis.cpp": ANALYSIS, **OLD_HEADERS}
    write(tmp_path / "project", project)
    run(cmake, "-S", "project", "-B", "build", *options)
    run(cmake, "--build", "build")
    assert subprocess.check_output(tmp_path / "build/analysis", text=True) == OURS
