"""Released names, signatures and flags may be added to, and never changed.

`data/interface.txt` only grows: a signature that gains an argument gets a further line.
"""

import ast
import inspect
import re
from collections import Counter

from support import DATA, ROOT

import mt2engine
from mt2engine.cli._parser import make_parser

RECORDED = (DATA / "interface.txt").read_text().splitlines()
MASSES = {"theory", "simulate", "edges", "masses"}
# What each part may import, besides `common`. The event-processing and mass-fitting halves do not
# import each other, and only the top-level modules join them.
MAY_IMPORT = {
    "common": set(),
    "codegen": set(),
    "kernel": {"codegen"},
    "vectors": {"kernel", "codegen"},
    "language": set(),
    "io": set(),
    "analysis": {"language", "io"},
    "layouts": {"analysis", "io", "language", "vectors"},
    "selection": {"analysis", "layouts", "io", "language", "vectors", "kernel", "codegen"},
    "variables": {"kernel", "codegen"},
    "output": {"analysis", "io", "variables", "__init__"},
    "job": {"analysis", "io", "layouts", "selection", "variables", "output", "__init__"},
    "theory": set(),
    "edges": set(),
    "simulate": {"io", "kernel", "codegen"},
    "masses": {"theory"},
    "fit": {*MASSES, "analysis", "variables", "kernel"},
    "report": {"fit", "theory", "edges", "masses", "analysis", "variables", "language", "output"},
    "_installation": set(),
    "_numba_extension": {"codegen", "kernel", "vectors"},
    "_fitter": {"analysis", "output", "variables", "fit", "masses", "report"},
    "_run_result": {"_fitter", "analysis", "io", "job", "masses", "output", "report"},
    "_run": {"_fitter", "_run_result", "analysis", "io", "job", "report"},
    "cli": {"_run", "_run_result", "job", "masses", "simulate", "report", "__init__"},
    "__init__": {
        "_installation",
        "_run",
        "_run_result",
        "codegen",
        "kernel",
        "vectors",
        "edges",
        "masses",
        "theory",
        "fit",
        "report",
    },
    "__main__": {"cli"},
}
PACKAGE = ROOT / "mt2engine"
MODULES = {path.relative_to(PACKAGE): ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")}


def interface():
    for module in (mt2engine, mt2engine.theory):
        for name in module.__all__:
            public = getattr(module, name)
            assert public.__doc__
            parameters = (
                inspect.signature(public).parameters.values() if inspect.isfunction(public) else ()
            )
            bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
            yield f"{module.__name__}.{name}{bare if parameters else ''}"
    for name, command in make_parser()._subparsers._group_actions[0].choices.items():
        yield f"mt2engine {name} {' '.join(sorted(command._option_string_actions))}"


def parts(line):
    """Return the name, the positional parameters, and the keyword-only parameters or flags."""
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


def imported_parts(path, tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("mt2engine.") for alias in node.names)
        if isinstance(node, ast.ImportFrom) and node.level:
            within = [*path.parts[: -node.level], *filter(None, (node.module or "").split("."))]
            for alias in node.names:
                first = [*within, alias.name][0]
                yield first if first in MAY_IMPORT else "__init__"
        elif isinstance(node, ast.ImportFrom):
            assert not node.module.startswith("mt2engine")


def test_every_module_keeps_to_its_layer():
    for path, tree in MODULES.items():
        layer = path.parts[0].removesuffix(".py")
        assert set(imported_parts(path, tree)) <= {layer, "common", *MAY_IMPORT[layer]}, path


def test_no_two_classes_share_a_name():
    nodes = (node for tree in MODULES.values() for node in ast.walk(tree))
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
