"""An analysis that follows earlier ones finds just what a fresh one finds."""

import random

from lsp.sample import write_files
from support import MANIFEST

from cursive_pkg.engine.events import Observer
from cursive_pkg.ide.workspace import Workspace

CHOOSER = "public procedure choose(a: [i32], b: [i32], n: i32): [i32] {{\n    {}\n}}\n"
VERSIONS = {
    "src/low.cursive": [
        CHOOSER.format(body) for body in (*["result a", "result b"] * 2, "result n", "result (", "let c = n; result b")
    ],
    "src/even.cursive": [
        "import low\nimport odd\n" + CHOOSER.format(f"result if n == 0 {{ result {last} }} else {{ result {again} }}")
        for last in ("a", "low::choose(a, b, n)")
        for again in ("odd::choose(a, b, n - 1)", "odd::choose(a, a, n - 1)", "a")
    ],
    "src/odd.cursive": [
        f"import even\n{CHOOSER.format(f'result even::choose({arguments}, n)')}" for arguments in ("a, b", "b, a")
    ],
    "src/main.cursive": [
        f"""import odd
use std::collections::List
{more}
public procedure main(): i32 [[ alloc::heap ]] {{
    let kept = [1, 2]
    var changed: List<i32> = List::new()
    let chosen = odd::choose(kept[..], changed[..], 3)
    {change}
    result chosen[0]
}}
"""
        for more, change in [("", "changed.push(5)"), ("record Unused {}", "changed.push(6)"), ("", "")]
    ],
}


def findings(workspace, buffers):
    for path, text in buffers.items():
        workspace.set_buffer(path, text.encode())
    workspace.refresh()
    while workspace.check_next():
        pass
    return workspace.findings()


def test_each_edit_of_a_sitting_gives_the_diagnostics_of_a_fresh_check(tmp_path, shared_home, monkeypatch):
    monkeypatch.setenv("CURSIVE_HOME", str(shared_home))
    write_files(tmp_path, {"Cursive.toml": MANIFEST} | {name: texts[0] for name, texts in VERSIONS.items()})
    buffers = {str(tmp_path / name): texts[0] for name, texts in VERSIONS.items()}
    sitting, choices, codes = Workspace(Observer()), random.Random(1), set()
    findings(sitting, buffers)
    sitting.rest()  # which leaves `std` in the cache
    for _ in range(60):
        name = choices.choice(list(VERSIONS))
        buffers[path := str(tmp_path / name)] = choices.choice(VERSIONS[name])
        if choices.random() < 0.3:  # a request, which goes only as far as the interfaces
            sitting.set_buffer(path, buffers[path].encode())
            sitting.refresh()
            assert sitting.module_at(path)
        else:
            found = findings(sitting, buffers)
            assert found == findings(Workspace(Observer()), buffers)
            codes.add(tuple(each.code for each in found.get(str(tmp_path / "src/main.cursive"), ())))
    assert {(), ("E11-504",)} < codes  # the views of `main` have depended on the bodies below it
