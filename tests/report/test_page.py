import html.parser

from support import top_pairs, write_tree

from mt2engine import run


def test_the_page_stands_alone_and_keeps_text_as_text(tmp_path):
    path = write_tree(tmp_path / "<script>a&b.root", top_pairs(8000))
    result = run(
        path,
        chain="lepton,bjet",
        cuts=["met<900"],
        test_masses=[0, 80],
        out=tmp_path / "out",
        quiet=True,
    )
    tags, texts, parser = [], [], html.parser.HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), texts.append
    parser.feed((tmp_path / "out" / "report.html").read_text())
    sources = [
        value for _, attributes in tags for key, value in attributes if key in ("src", "href")
    ]
    assert len(sources) > len(result.results["endpoints"])
    assert all(source.startswith("data:image/png") for source in sources)
    assert "script" not in dict(tags)
    assert {str(path), "fails met<900", "Mass contours", "combined"} <= set(texts)
    assert str(result.masses["M2"]) in "".join(texts)
