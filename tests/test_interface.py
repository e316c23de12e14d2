"""Released names, signatures and flags may be added to, and never changed."""

import inspect

from support import ROOT

import mt2engine
from mt2engine.cli._parser import make_parser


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


def test_the_public_interface_is_as_recorded():
    assert list(interface()) == (ROOT / "tests" / "data" / "interface.txt").read_text().splitlines()


def test_every_other_module_is_private():
    assert [
        path for path in (ROOT / "mt2engine").rglob("*.py") if not path.name.startswith("_")
    ] == []
