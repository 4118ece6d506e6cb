"""Rename, code actions and formatting. Each edit is applied, and the result is checked again."""

import pytest
from lsp.editing import applied
from lsp.sample import FILES, LIBRARY, MAIN, UNITS, in_main
from pygls.exceptions import JsonRpcException


def rename(editor, name, place, new):
    editor.apply(editor.at("rename", name, place, newName=new))
    for each in editor.texts:
        editor.write(each)
        assert editor.errors(each) == []


def test_renaming_a_field_or_a_variable_spells_out_a_shorthand(editor):
    rename(editor, MAIN, "point.‸x", "left")
    assert "Point { left: x, y," in editor.text(LIBRARY)
    assert "self.left += across" in editor.text(LIBRARY)
    rename(editor, MAIN, "=> si‸de", "edge")
    assert "Shape::Square { side: edge } => edge" in editor.text(MAIN)


def test_renaming_a_method_renames_what_it_implements(editor):
    rename(editor, MAIN, "tile.ar‸ea", "surface")
    assert editor.text(LIBRARY) == FILES[LIBRARY].replace("area", "surface")


def test_renaming_a_type_reaches_uses_and_leaves_aliases(editor):
    editor.write(MAIN, FILES[MAIN].replace("Shape", "Form").replace("Form}", "Shape as Form}"))
    rename(editor, LIBRARY, "enum Sh‸ape", "Figure")
    assert "{Point, Figure as Form}" in editor.text(MAIN)


def test_renaming_reaches_states_transitions_and_members_outside_their_type(editor):
    door = """
public modal Door {
    @Shut { turns: i32 }
    @Open {}
    @Shut::open(~!) -> @Open
}
procedure Door.open(~!): @Shut -> @Open { result Door@Open {} }
procedure _is_shut(door: Door): bool = match door { @Shut { turns } => turns > 0, @Open => false }
procedure _opened(): Door@Open = Door@Shut { turns: 1 }.open()
"""
    editor.write(UNITS, FILES[UNITS] + door)
    for place, new in [("= Door@Sh‸ut", "Closed"), ("}.op‸en()", "unlock"), ("door: Do‸or", "Gate")]:
        rename(editor, UNITS, place, new)
    assert editor.text(UNITS).endswith(
        door.replace("Shut", "Closed").replace("open(", "unlock(").replace("Door", "Gate")
    )


def test_renaming_a_module_moves_its_file(editor):
    *edits, move = editor.at("rename", LIBRARY, "import un‸its", newName="lengths")["documentChanges"]
    assert (move["oldUri"], move["newUri"]) == (editor.uri(UNITS), editor.uri("shapes/src/lengths.cursive"))
    assert [applied(FILES[LIBRARY], each["edits"]) for each in edits] == [FILES[LIBRARY].replace("units", "lengths")]


@pytest.mark.parametrize(
    ("statement", "place", "new", "reason"),
    [
        ("", "let ti‸le", "point", "would break main.cursive"),
        ("", "let ti‸le", "match", "reserved word"),
        ("", "let ti‸le", "two words", "not a name"),
        ("", "sizes.pu‸sh", "add", "not part of this workspace"),
        ("let = tile", "let ti‸le", "slab", "has a syntax error"),
    ],
)
def test_a_rename_that_would_do_harm_is_refused(editor, statement, place, new, reason):
    editor.write(MAIN, in_main(statement))
    with pytest.raises(JsonRpcException, match=reason):
        editor.at("rename", MAIN, place, newName=new)


@pytest.mark.parametrize(
    ("statement", "title", "written"),
    [
        ("point.shfit(1, 2)", "Did you mean `shift`?", "point.shift(1, 2)"),
        ('panic("no")', "Declare what it needs", "alloc::heap, panic ]]"),
        (
            "let _ruler = Ruler { length: 1 }",
            "Import `shapes::units::Ruler`",
            "import shapes::units\nuse shapes::units::Ruler\n",
        ),
        ("let _ruler = units::Ruler { length: 1 }", "Import `shapes::units`", "import shapes::units\n"),
        ("var _queue: Deque<i32> = Deque::new()", "Import `std::collections::Deque`", "use std::collections::Deque\n"),
        (
            "match Shape::Dot {}",
            "Fill in the missing arms",
            "Shape::Circle(_) => {},\n        Shape::Square { side: _ } => {},\n    }",
        ),
        ("match (true, Shape::Dot) { (true, Shape::Dot) => {} }", "Fill in the missing arms", "(_, _) => {},"),
        ("var _seen: Set<i32> = Set::new()", "Import `std::collections::Set`", "use std::collections::Set\n"),
        (
            "let _size = match Shape::Dot {\n        Shape::Dot => 1\n    }",
            "Fill in the missing arms",
            "=> 1\n        Shape::Circle(_) => panic(",
        ),
    ],
    ids=lambda value: value[:20],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"], ids=["LF", "CRLF"])
def test_a_code_action_mends_its_error(editor, statement, title, written, line_end):
    editor.write(MAIN, in_main(statement).replace("\n", line_end))
    error = editor.diagnostics(MAIN)[0]
    params = editor.document(MAIN) | {"range": error["range"], "context": {"diagnostics": [error]}}
    actions = editor.request("textDocument/codeAction", params)
    [action] = [each for each in actions if each["title"].startswith(title)]
    editor.apply(action["edit"])
    assert written.replace("\n", line_end) in editor.text(MAIN)
    assert editor.errors(MAIN) == []


def test_formatting_gives_small_edits_and_leaves_broken_code_alone(editor):
    params = editor.document(MAIN) | {"options": {"tabSize": 4, "insertSpaces": True}}
    editor.write(MAIN, FILES[MAIN].replace("(3, 4)", "( 3,4 )").replace("\n", "\r\n"))
    [edit] = editor.request("textDocument/formatting", params)
    assert applied(editor.text(MAIN), [edit]) == FILES[MAIN].replace("\n", "\r\n")
    editor.write(MAIN, in_main("point.shift( 1"))
    assert editor.request("textDocument/formatting", params) is None
