"""Hover, navigation, completion and the other questions that change nothing."""

import pytest
from lsp.sample import FILES, LIBRARY, MAIN, UNITS, in_main


@pytest.mark.parametrize(
    ("place", "wanted"),
    [
        ("point.sh‸ift", ["procedure shift(~!, across: i32, down: i32)", "io::write", "across >= 0", "Moves it"]),
        ("    po‸int.shift", ["var point: Point"]),
        ("point.‸x", ["x: i32", "shapes::Point", "Counted from the left."]),
        ("= Poi‸nt::new", ["record Point", "A place in the plane."]),
        ("=> rad‸ius", ["radius: i32"]),
        ("sizes.pu‸sh", ["procedure push(~!", "alloc::heap"]),
    ],
)
def test_hover_shows_the_type_the_grants_and_the_documentation(editor, place, wanted):
    shown = editor.at("hover", MAIN, place)["contents"]["value"]
    assert [each for each in wanted if each not in shown] == [], shown


@pytest.mark.parametrize(
    ("method", "name", "place", "file", "line"),
    [
        ("definition", MAIN, "=> si‸de", MAIN, "Shape::Square { «side» } => side,"),
        ("definition", MAIN, "Shape::Cir‸cle(point", LIBRARY, "«Circle»(i32),"),
        ("definition", MAIN, "{Po‸int,", LIBRARY, "public record «Point» {"),
        ("definition", MAIN, "tile.ar‸ea", LIBRARY, "public procedure «area»(~): i32 = self.side * self.side"),
        ("definition", LIBRARY, "figure.ar‸ea", LIBRARY, "procedure «area»(~): i32"),
        ("definition", LIBRARY, "units::MET‸RE", UNITS, "public let «METRE»: i32 = 100"),
        ("definition", LIBRARY, "import un‸its", UNITS, "«»//! Units of length."),
        ("typeDefinition", MAIN, "twice(ti‸le)", LIBRARY, "public record «Tile»: Measured {"),
        ("implementation", LIBRARY, "contract Meas‸ured", LIBRARY, "public record «Tile»: Measured {"),
    ],
)
def test_a_name_leads_to_its_declaration(editor, method, name, place, file, line):
    assert editor.lines(editor.at(method, name, place)) == [(file, line)]


def test_definitions_lead_into_std_and_on_from_there(editor):
    [(file, line)] = editor.lines(editor.at("definition", MAIN, "sizes.pu‸sh"))
    assert file.endswith("std/list.cursive")
    assert "«push»" in line
    assert "record List" in editor.at("hover", file, "record Li‸st")["contents"]["value"]
    assert editor.diagnostics(file) == []


def test_references_are_found_in_the_packages_that_depend_on_a_library(editor):
    found = editor.at("references", LIBRARY, "    ‸x: i32,", context={"includeDeclaration": False})
    assert editor.lines(found) == [
        (MAIN, "sizes.push(size(Shape::Circle(point.«x»)))"),
        (LIBRARY, "result Point { «x», y, secret: units::METRE }"),
        (LIBRARY, "self.«x» += across"),
    ]
    assert len(editor.at("documentHighlight", LIBRARY, "+= acr‸oss")) == 3  # with the one in the condition


def test_names_in_a_statement_with_a_syntax_error_are_known(editor):
    editor.write(MAIN, in_main("let far = size(Shape::Dot) + point.y 2\n    let near = far"))
    assert editor.lines(editor.at("definition", MAIN, "point.‸y")) == [(LIBRARY, "«y»: i32,")]
    assert "near: i32" in editor.at("hover", MAIN, "let ne‸ar")["contents"]["value"]


@pytest.mark.parametrize(
    ("text", "wanted", "unwanted"),
    [
        (in_main("point.‸"), "x y shift", "secret new point"),
        (in_main('println("{}", point.sh‸'), "shift", "tile"),
        (in_main("if sizes.‸"), "push len contains sort", "new"),
        (in_main('let = 1\n    let name = "é𝄞".‸'), "len trim chars", "push"),
        (in_main("let other = Point::‸"), "new", "x"),
        (in_main("size(Shape::‸"), "Dot Circle Square", "point"),
        (in_main("size(‸)"), "Shape::Dot point size println match", "radius let"),
        (in_main("shapes::‸"), "Point Tile twice", "tiles_are_square main"),
        (in_main("std::fs::‸"), "read_to_string", "point"),
        (in_main("let other = shapes::Tile { ‸"), "side", "point"),
        (in_main("match Shape::Dot {\n        ‸\n    }"), "Shape::Dot Shape::Square", "point"),
        (in_main("let other: ‸"), "Point i32 List", "point size"),
        (in_main("// point.‸"), "", "x point"),
        (in_main('println("point.‸")'), "", "x point"),
        (FILES[MAIN] + "procedure other() [[ ‸ ]] {}\n", "io::write panic", "Point"),
        (FILES[MAIN] + "procedure other() [[ panic, fs::‸", "read write", "read_to_string"),
        (FILES[MAIN] + "procedure other(point: Point): i32 = point.‸", "x", "point"),
        (FILES[MAIN] + "procedure other(shape: ‸", "Shape", "size"),
        (FILES[MAIN] + "record Own {}\nprocedure O‸", "Own", "Point size"),
        (FILES[MAIN] + "pro‸", "procedure record", "size"),
        ("import shapes::‸\n" + FILES[MAIN], "units", "Point"),
        ("use std::collections::{Map, ‸}\n" + FILES[MAIN], "Set", "Map"),
    ],
    ids=lambda value: value[max(0, value.find("‸") - 24) : value.find("‸") + 1],
)
def test_completion_works_in_code_that_is_being_written(editor, text, wanted, unwanted):
    labels = {item["label"] for item in editor.typing("completion", MAIN, text)["items"]}
    assert (set(wanted.split()) - labels, set(unwanted.split()) & labels) == (set(), set())


def test_a_completion_replaces_the_word_so_far_and_is_documented_on_demand(editor):
    items = editor.typing("completion", MAIN, in_main("point.sh‸"))["items"]
    [item] = [each for each in items if each["label"] == "shift"]
    assert editor.spelled(editor.uri(MAIN), item["textEdit"]["range"]) == "sh"
    assert "Moves it" in editor.request("completionItem/resolve", item)["documentation"]["value"]


@pytest.mark.parametrize(
    ("call", "parameter"),
    [
        ("point.shift(‸", "across: i32"),
        ("point.shift(size(Shape::Dot), ‸)", "down: i32"),
        ("Point::new([1, 2][0], (‸", "y: i32"),
        ("point.shift(1, size(‸", "shape: Shape"),
        ("let _tile = shapes::Tile { side: size(‸", "shape: Shape"),
    ],
)
def test_signature_help_marks_the_argument_at_the_cursor(editor, call, parameter):
    found = editor.typing("signatureHelp", MAIN, in_main(call))
    [signature] = found["signatures"]
    assert signature["label"][slice(*signature["parameters"][found["activeParameter"]]["label"])] == parameter


def test_the_outline_nests_members_in_their_types(editor):
    symbols = editor.request("textDocument/documentSymbol", editor.document(LIBRARY))
    nested = {each["name"]: [child["name"] for child in each["children"]] for each in symbols}
    assert nested["Point"] == ["x", "y", "secret", "new", "shift"]
    assert nested["Shape"] == ["Dot", "Circle", "Square"]
    test = editor.spelled(editor.uri(LIBRARY), symbols[-1]["range"])
    assert (test[:8], test[-3:]) == ("[[test]]", ")\n}")
    found = editor.request("workspace/symbol", {"query": "rlr"})
    assert editor.lines([each["location"] for each in found])[0] == (UNITS, "public record «Ruler» { length: i32 }")


def test_inferred_types_are_hinted(editor):
    whole = {"start": {"line": 0, "character": 0}, "end": {"line": 99, "character": 0}}
    hints = editor.request("textDocument/inlayHint", editor.document(MAIN) | {"range": whole})
    assert [(each["position"], each["label"]) for each in hints] == [
        ({"line": 13, "character": len("    var point")}, ": Point"),
        ({"line": 17, "character": len("    let tile")}, ": Tile"),
    ]


def test_semantic_tokens_tell_what_each_name_is(editor):
    editor.write(MAIN, in_main('let _word = ("𝄞", size(Shape::Dot), point.x) // done'))
    data = editor.request("textDocument/semanticTokens/full", editor.document(MAIN))["data"]
    legend, found, line, start = editor.capabilities.semantic_tokens_provider.legend.token_types, [], 0, 0
    for lines, characters, length, kind, _ in zip(*[iter(data)] * 5, strict=True):
        line, start = line + lines, characters + (0 if lines else start)
        range_ = {"start": {"line": line, "character": start}, "end": {"line": line, "character": start + length}}
        found += [f"{editor.spelled(editor.uri(MAIN), range_)}={legend[kind]}"] * (line == 18)
    assert " ".join(found) == (
        'let=keyword _word=variable "𝄞"=string size=function Shape=enum Dot=enumMember point=variable x=property'
        " // done=comment"
    )
