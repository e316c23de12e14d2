import io
import re

import numpy as np
import pylhe
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DATA, external, results

from mt2engine.io import _lhe

NUMBER = st.floats(-1e4, 1e4).map(lambda x: float(f"{x:.6e}"))
PARTICLE = st.tuples(st.integers(-30, 30), st.sampled_from([-1, 1, 2]), *[NUMBER] * 5)
EVENTS = st.lists(
    st.tuples(NUMBER, st.lists(PARTICLE, min_size=1, max_size=4)), min_size=1, max_size=5
)
STYLES = st.fixed_dictionaries(
    {
        "exponent": st.sampled_from("eEdD"),
        "gap": st.sampled_from([" ", "\t", "   "]),
        "end": st.sampled_from(["\n", "\r\n", "\n\n"]),
        "before": st.sampled_from(["", "a & b < c\n", "<?xml version='1.0'?>\n"]),
        "header": st.sampled_from(["", "<header> <event> & <a b=c> </header>", "<!-- <event> -->"]),
        "tag": st.sampled_from(["<event>", "<event npLO=' -1 '>"]),
        "extra": st.sampled_from(
            ["", "# 1 2 3", "<rwgt>\n<wgt id='1'> 2.0 </wgt>\n</rwgt>", "1 2 3"]
        ),
        "after": st.sampled_from(["", "\nrandom state: 1 2 3\n"]),
    }
)


def written(events, style):
    def line(*numbers):
        words = (
            f"{x:.6e}".replace("e", style["exponent"]) if type(x) is float else str(x)
            for x in numbers
        )
        return style["gap"].join(words)

    lines = [
        style["before"] + "<LesHouchesEvents version='3.0'>",
        style["header"],
        "<init>",
        "</init>",
    ]
    for weight, particles in events:
        lines += [style["tag"], line(len(particles), 1, weight, 1.0, 0.1, 0.1)]
        lines += [line(*p[:2], 0, 0, 0, 0, *p[2:], 0.0, 9.0) for p in particles]
        lines += [style["extra"], "</event>"]
    return (style["end"].join([*lines, "</LesHouchesEvents>"]) + style["after"]).encode()


def read(text):
    return _lhe.parse(list(_lhe.event_blocks(io.BytesIO(text))))


@given(EVENTS, STYLES, st.integers(1, 300))
def test_any_style_gives_the_numbers_that_were_written(events, style, block):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_lhe, "_BLOCK", block)
        *particles, weights = read(written(events, style)).values()
    assert weights.values.tolist() == [weight for weight, _ in events]
    assert particles[0].counts.tolist() == [len(rows) for _, rows in events]
    assert list(zip(*(c.values for c in particles), strict=True)) == [
        p for _, rows in events for p in rows
    ]


@given(EVENTS, STYLES, st.floats(0.0, 0.999))
def test_a_truncated_file_is_never_taken_as_complete(events, style, fraction):
    text = written(events, style | {"after": ""})
    start = text.index(b"<LesHouchesEvents") + 1
    with pytest.raises(ValueError, match="closing"):
        read(text[: start + int(fraction * (len(text) - start))])


def test_agrees_with_pylhe():
    path = external("public/pythia6_ttbar.lhe")
    truth = [p.px for event in pylhe.LHEFile.fromfile(path).events for p in event.particles]
    assert np.array_equal(read(path.read_bytes())["Particle.Px"].values, truth)


def test_a_pdg_code_of_unknown_visibility_needs_a_setting(tmp_path, compute, refused):
    known = DATA / "mistakes" / "invisible_5100022.lhe"
    (path := tmp_path / "a.lhe").write_text(known.read_text().replace("5100022", "9000005"))
    assert "--invisible 9000005" in refused(
        "compute", path, "--chain", "lepton", "--out", tmp_path / "o"
    )
    truth = compute(known, "--chain", "lepton")[0]["mt2_110_m0"]
    assert any("5100022" in choice for choice in results(tmp_path / "out")["choices"])
    output, record = compute(path, "--chain", "lepton", "--invisible", 9000005)
    assert np.array_equal(output["mt2_110_m0"], truth) and record["invisible"] == [1000022, 9000005]


def test_a_record_out_of_balance_is_refused(tmp_path, refused):
    rows = [(1, -1, 0), (1, -1, 0), (11, 1, 50), (-11, 1, 40), (12, 1, -30)]
    event = (1.0, [(code, status, float(px), 0.0, 9.0, 99.0, 0.0) for code, status, px in rows])
    style = dict.fromkeys(("before", "header", "extra", "after"), "")
    style |= {"exponent": "e", "gap": " ", "end": "\n", "tag": "<event>"}
    (tmp_path / "a.lhe").write_bytes(written([event], style))
    line = refused("compute", tmp_path / "a.lhe", "--chain", "lepton", "--out", tmp_path / "o")
    assert "are out of balance by 60 GeV" in line


@pytest.mark.parametrize(
    ("name", "weight"), [("rwgt_1", "rwgt_1"), ("1001", "1001"), ("MUR0.5", "1 * MUR0_5")]
)
def test_another_weight_by_its_id(name, weight, tmp_path, compute):
    text = (DATA / "guesses" / "reweighted.lhe").read_text()
    (tmp_path / "a.lhe").write_text(text.replace("rwgt_1", name))
    output = compute(tmp_path / "a.lhe", "--chain", "lepton", "--weight", weight)[0]
    truth = re.findall(r"<wgt id=.rwgt_1.>([^<]*)<", text)
    assert output["weight"].tolist() == list(map(float, truth)) != []
