"""`cursive doc`, read as files. check_browser.py has what needs a browser."""

import html
import os
import re
from urllib.parse import unquote

from support import MANIFEST


def text_of(file):
    return html.unescape(re.sub(r"<[^>]*>", "", file.read_text().partition("<article>")[2]))


def links_of(file):
    """The target of each link, by its text."""
    found = re.findall(r'<a [^>]*?href="([^"]*)"[^>]*>(.*?)</a>', file.read_text().partition("<article>")[2])
    return {re.sub(r"<[^>]*>", "", text): url for url, text in found}


def test_every_link_leads_to_a_file_and_an_anchor_of_the_site(site):
    pages = {str(file): file.read_text() for file in site.rglob("*.html")}
    anchors = {file: re.findall(r' id="([^"]*)"', text) for file, text in pages.items()}
    assert [file for file, ids in anchors.items() if len(ids) != len(set(ids))] == []
    anchors = {file: {"", *ids} for file, ids in anchors.items()}
    for file, text in pages.items():
        for url in set(re.findall(r' (?:href|src)="([^"]*)"', text)):
            path, _, anchor = map(unquote, html.unescape(url).partition("#"))
            target = os.path.normpath(os.path.join(os.path.dirname(file), path)) if path else file
            assert anchor in anchors[target] if target in anchors else os.path.isfile(target), (file, url)


def test_types_and_grants_are_links_into_the_package_its_dependencies_and_std(site):
    links = links_of(site / "plot-kit/modal.Pen.html")
    assert links["Cap"] == "enum.Cap.html"
    assert links["measures::Metres"] == "../units/record.Metres.html"
    assert links["List"] == "../std/collections/record.List.html"
    assert links["usize"] == "../std/built-in.integers.html"
    assert links["plotting"] == "index.html#plotting"
    assert links["MOST_STROKES"] == "index.html#MOST_STROKES"
    assert links_of(site / "plot-kit/shapes/round/record.Circle.html")["Self::area"] == "#area"


def test_grants_conditions_and_invariants_are_shown(site):
    pen = text_of(site / "plot-kit/modal.Pen.html")
    assert "[[ plotting, io::write ]]" in pen and "Requirespoints.len() < MOST_STROKES" in pen
    assert "Ensuresresult * 2 == number" in text_of(site / "plot-kit/index.html")
    assert "Invariantradius >= 0.0" in text_of(site / "plot-kit/shapes/round/record.Circle.html")


def test_a_behavior_and_its_implementors_list_each_other(site):
    assert "Circle: Shape" in text_of(site / "plot-kit/shapes/round/contract.Shape.html")
    assert "In square metres." in text_of(site / "plot-kit/shapes/round/record.Circle.html")
    for page in ("plot-kit/shapes/round/record.Circle.html", "std/prelude/behavior.Eq.html"):
        assert "behavior Eq for Circle" in text_of(site / page)


def test_the_members_that_std_adds_elsewhere_are_listed_under_their_type(site):
    for page, member in {
        "built-in.string.html": "split_once",
        "built-in.integers.html": "wrapping_add",
        "built-in.floats.html": "sqrt",
        "built-in.slices.html": "sort",
        "collections/record.List.html": "retain",
        "prelude/type.Option.html": "unwrap_or",
        "prelude/behavior.Iterator.html": "collect",
    }.items():
        assert f'id="{member}"' in (site / "std" / page).read_text()


def test_only_public_items_are_shown(site):
    pages = [file for file in (site / "plot-kit").rglob("*.html") if "source.files" not in file.parts]
    text = "".join(file.read_text() for file in (*pages, site / "static.files/search-index.js"))
    assert re.findall(r"hidden_helper|secret_\w+|an_ordinary_test|let eight", text) == []


def test_users_text_stays_text(site):
    for page in ("index.html", "plot-kit/index.html", "plot-kit/source.files/src/lib.cursive.html"):
        assert not re.search(r'<script>|<b>|<i>|href="javascript', (site / page).read_text())
    assert "<script>alert(1)</script> &" in text_of(site / "plot-kit/index.html")


def test_a_source_page_has_the_whole_file_and_items_link_to_their_lines(site):
    source = (site.parent.parent / "src/shapes/round.cursive").read_text()
    assert source in text_of(site / "plot-kit/source.files/src/shapes/round.cursive.html")
    line = source[: source.index("public record Circle")].count("\n") + 1
    assert f'round.cursive.html#L{line}"' in (site / "plot-kit/shapes/round/record.Circle.html").read_text()


def test_a_program_shows_its_own_items_and_a_later_run_removes_what_has_gone(project):
    main = "/// Kept.\r\nrecord Old {}\r\npublic procedure main(): i32 { result wrong_body }\r\n"
    project.write("Cursive.toml", MANIFEST)
    project.write("src/main.cursive", b"\xef\xbb\xbf" + main.encode())
    opened = project.root / "opened"
    browser = project.write("browser", f'#!/bin/sh\nprintf %s "$1" > "{opened}"\n')
    browser.chmod(0o755)
    assert project.cursive("doc", "--open", BROWSER=str(browser)).returncode == 0
    folder = project.root / "target/doc/app"
    assert opened.read_text() == (folder / "index.html").as_uri()
    assert "Kept." in text_of(folder / "record.Old.html")

    project.edit("main", "record Old {}", "record Fresh { field: Unknown }")
    done = project.cursive("doc")
    assert (done.returncode, "src/main.cursive:2" in done.stderr, (folder / "record.Old.html").exists()) == (
        1,
        True,
        True,
    )
    project.edit("main", "Unknown", "i32")
    project.cursive("doc")
    assert sorted(file.name for file in folder.glob("record.*")) == ["record.Fresh.html"]
