import json
import sys
from unittest.mock import Mock

import deflate
import pytest
from isal import isal_zlib
from support import SAMPLE, cli, python

import mt2engine


def test_help_and_version_load_nothing_heavy():
    code = (
        "import runpy, sys; sys.argv[1:] = {}\n"
        "try: runpy.run_module('mt2engine', run_name='__main__')\n"
        "finally: print('numpy' in sys.modules)"
    )
    assert python(code.format(["--version"])) == f"mt2engine {mt2engine.__version__}\nFalse"
    text = python(code.format(["run", "--help"]))
    assert "examples:" in text and text.endswith("False")


def test_solve_as_json(capsys):
    assert cli("solve", "E221=136+-0.5", "E210=80±0.5", "Eim=153.4+/-0.5", "--json") == 0
    solution = json.loads(capsys.readouterr().out)
    assert list(solution["methods"]) == ["endpoints", "kink", "hybrid", "combined"]
    assert solution["masses"]["M2"]["value"] == pytest.approx(173, abs=0.1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("solve E221=136", "NAME=VALUE+-ERROR"),
        ("solve E221=1+-1 E221=2+-1", "twice"),
        ("compute a.root --shard 3/3", "I/N"),
        ("compute a.root --out o --threads 0", "at least 1"),
        ("compute a.root --out o --test-masses=-5", "greater than or equal to 0"),
        (f"compute {SAMPLE} --out o", "give the chain"),
        (f"compute {SAMPLE} --chain lepton", "--out"),
        (f"compute {SAMPLE} --out o --chain {','.join('abcdefg')}", "1 to 6 steps"),
        ("fit nowhere", "no such folder"),
        ("simulate --masses 80,0 --out a.root", "must rise"),
        ("simulate --masses 0,80 --out a.txt", ".root or .parquet"),
    ],
)
def test_bad_arguments(line, message, refused, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert message in refused(*line.split())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("module", "extra", "arguments"),
    [
        ("fsspec_xrootd", "xrootd", ["root://127.0.0.1:1//a.root"]),
        ("aiohttp", "http", ["http://127.0.0.1:1/a.root"]),
        ("distributed", "dask", [SAMPLE, "--scheduler", "tcp://127.0.0.1:1"]),
    ],
)
def test_a_missing_extra_gets_its_install_command(
    module, extra, arguments, refused, tmp_path, monkeypatch
):
    monkeypatch.setitem(sys.modules, module, None)
    line = refused("compute", *arguments, "--chain", "lepton", "--out", tmp_path)
    assert f"pip install 'mt2engine[{extra}]'" in line


def test_root_files_are_read_by_libdeflate_and_written_by_isal(compute, monkeypatch):
    reading, writing = Mock(wraps=deflate.zlib_decompress), Mock(wraps=isal_zlib.compress)
    monkeypatch.setattr(deflate, "zlib_decompress", reading)
    monkeypatch.setattr(isal_zlib, "compress", writing)
    compute(SAMPLE, "--chain", "lepton,bjet")
    assert reading.call_count >= 10 and writing.call_count >= 10
