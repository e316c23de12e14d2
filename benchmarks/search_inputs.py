"""Large inputs and analysis files for benchmarks/search.py, made from the shipped searches."""

import sys
from pathlib import Path

from commands import measure
from machine import ROOT

SEARCHES = ROOT / "data" / "searches"
VARIATIONS = 40
FACTORS = [1 + (0.01 + k // 2 * 0.001) * (1 if k % 2 else -1) for k in range(VARIATIONS)]
VARIED_COLUMNS = ("Jet_pt", "MET_pt", "MET_phi")
_BASKET = 50_000


def made(folder: Path, events: int, kind: str) -> Path:
    """Return an input file, writing it first if it is absent.

    `kind` is "stop" for that search's columns, or "wide" for all columns and 40 variations of them.
    """
    if not (path := folder / f"{kind}{events}.root").exists():
        measure(__file__, path, events, kind)
    return path


def _write(path: Path, events: int, kind: str) -> None:
    """The events are drawn at random from the searches' simulated samples."""
    import awkward as ak
    import numpy as np
    import uproot
    from plain_search import COLUMNS, FIELDS

    simulated = dict.fromkeys(
        sorted(set(SEARCHES.glob("*.root")) - {SEARCHES / "data.root"}), "Events"
    )
    columns = uproot.concatenate(simulated, COLUMNS if kind == "stop" else None, how=dict)
    for k, factor in enumerate(np.float32(FACTORS) if kind == "wide" else ()):
        columns |= {f"{name}_v{k}": columns[name] * factor for name in VARIED_COLUMNS}
    sample = {
        prefix: ak.zip(
            {
                name.partition("_")[2]: x
                for name, x in columns.items()
                if name.startswith(f"{prefix}_")
            }
        )
        for prefix in FIELDS
    }
    sample |= {name: x for name, x in columns.items() if not name.startswith((*FIELDS, "n"))}
    rng = np.random.default_rng(1)
    with uproot.recreate(path) as file:
        tree = file.mktree("Events", {name: x.type.content for name, x in sample.items()})
        for _ in range(events // _BASKET):
            chosen = rng.integers(0, len(sample["Jet"]), _BASKET)
            tree.extend({name: ak.to_packed(x[chosen]) for name, x in sample.items()})


def variations(kind: str) -> str:
    """`kind` is "scale" or "columns"."""
    lines = ["[variations]"]
    for k, factor in enumerate(FACTORS):
        replaced = ", ".join(f'{name} = "{name}_v{k}"' for name in VARIED_COLUMNS)
        setting = f"jet = {factor}" if kind == "scale" else replaced
        lines.append(f"v{k // 2}_{'up' if k % 2 else 'down'} = {{ {kind} = {{ {setting} }} }}")
    return "\n".join(lines) + "\n"


def process(name: str, path: Path) -> str:
    return f'[[processes]]\nname = "{name}"\nfiles = "{path}"\ncross_section = 1\n'


def selection_of(search: str) -> str:
    return (SEARCHES / f"{search}.toml").read_text().partition("[variations]")[0]


def analysis(path: Path, search: str, varied: str | None = None) -> Path:
    """Write a shipped search on one file, with 40 variations of a kind or with none."""
    written = path.with_name(f"{search}_{varied}_{path.stem}.toml")
    written.write_text(
        selection_of(search) + (variations(varied) if varied else "") + process("all", path)
    )
    return written


def many_processes(folder: Path, count: int) -> Path:
    """Write a search with 30 regions, 40 variations and 10 variables, on small files."""
    head = selection_of("two_lepton_stop").partition("[regions.")[0]
    values = ("met", "mll", "jet[0].pt", "jet[1].pt", "lepton[0].pt", "lepton[1].pt", "jet[0].eta")
    text = head + "".join(f'x{k} = "{value}"\n' for k, value in enumerate(values))
    for k in range(30):
        text += f'[regions.r{k}]\ncuts = ["{5 * k} <= mt2_ll < {5 * k + 5}"]\n'
    text += variations("scale") + "".join(
        process(f"p{k}", SEARCHES / "top_a.root") for k in range(count)
    )
    (written := folder / f"{count}_processes.toml").write_text(text)
    return written


if __name__ == "__main__":
    _write(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
