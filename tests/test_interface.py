"""Released names, signatures and flags may be added to, and never changed.

`data/interface.txt` only grows: a signature that gains an argument gets a further line.
"""

import ast
import inspect
import re

from support import DATA, ROOT

import mt2engine
from mt2engine.cli._parser import make_parser

RECORDED = (DATA / "interface.txt").read_text().splitlines()
MASSES = {"theory", "simulate", "edges", "masses"}
MAY_IMPORT = {
    "codegen": set(), "kernel": {"codegen"}, "theory": set(), "edges": set(), "io": set(),
    "variables": {"kernel", "codegen"}, "job": {"io", "variables", "kernel"},
    "simulate": {"io"}, "masses": {"theory"}, "fit": {*MASSES, "variables", "kernel"},
    "report": {"fit", "theory", "edges", "masses", "variables", "kernel"},
}  # fmt: skip


def interface():
    for module in (mt2engine, mt2engine.theory):
        for name in module.__all__:
            item = getattr(module, name)
            assert item.__doc__
            parameters = (
                inspect.signature(item).parameters.values() if inspect.isfunction(item) else ()
            )
            bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
            yield f"{module.__name__}.{name}{bare if parameters else ''}"
    for name, command in make_parser()._subparsers._group_actions[0].choices.items():
        yield f"mt2engine {name} {' '.join(sorted(command._option_string_actions))}"


def parts(line):
    """Return the name, what is given by position, and what is given by name alone."""
    if line.startswith("mt2engine "):
        _, name, *flags = line.split()
        return name, "", set(flags)
    name, _, arguments = line.removesuffix(")").partition("(")
    positional, _, named = arguments.partition(", *, ")
    return name, positional, set(re.findall(r"\*\*\w+|\w+=(?:\([^)]*\)|[^,]*)", named))


def test_the_public_interface_is_recorded():
    assert set(interface()) <= set(RECORDED)


def test_every_recorded_call_still_works():
    now = {name: rest for name, *rest in map(parts, interface())}
    for name, positional, named in map(parts, RECORDED):
        assert now[name][0] == positional and named <= now[name][1], name
        assert all("=" in new or new[0] == "-" for new in now[name][1] - named)


def test_every_other_module_is_private():
    assert all(path.name.startswith("_") for path in (ROOT / "mt2engine").rglob("*.py"))


def test_only_histograms_pass_between_the_halves():
    for package, allowed in MAY_IMPORT.items():
        for path in (ROOT / "mt2engine" / package).glob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.level == 2 and node.module:
                    other = node.module.split(".")[0]
                    assert other in allowed or other.startswith("_"), f"{path.name}: {other}"
