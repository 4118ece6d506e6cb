"""What an editor needs of the build chain."""

import pytest

from cursive_pkg.engine.engine import CancelledError
from cursive_pkg.engine.events import Observer
from cursive_pkg.request import Request
from cursive_pkg.workspace import WorkspaceBuilder
from tools.workbench import MANIFEST

MAIN = b"import helper\npublic procedure main(): i32 = helper::answer()\n"


@pytest.fixture
def builder(tmp_path, shared_home, monkeypatch):
    monkeypatch.setenv("CURSIVE_HOME", str(shared_home))
    (tmp_path / "src").mkdir()
    (tmp_path / "Cursive.toml").write_bytes(MANIFEST)
    (tmp_path / "src/main.cursive").write_bytes(b"public procedure main(): i32 = 0\n")
    (request := Request("check")).jobs = 1
    builder = WorkspaceBuilder(tmp_path / "Cursive.toml", request, Observer())
    yield builder
    builder.save()


def faulty_files(analysis):
    analysis.run()
    return [each.span.source for each in analysis.placed_diagnostics()]


def test_unsaved_files_take_the_place_of_those_on_disk_and_need_not_exist(builder, tmp_path):
    def check(helper):
        overlay = {str(tmp_path / "src/main.cursive"): MAIN, str(tmp_path / "src/helper.cursive"): helper}
        [snapshot] = builder.snapshots(overlay)
        return builder.analyse(snapshot, faulty_files)

    assert check(b"public procedure answer(): i32 = true\n") == ["src/helper.cursive"]
    assert check(b"public procedure answer(): i32 = 42\n") == []
    assert not list(tmp_path.glob("target/**/lock"))


def test_an_analysis_stops_when_it_is_cancelled_and_can_be_taken_up_again(builder):
    [snapshot] = builder.snapshots()
    answers = iter([False, False, True])
    with pytest.raises(CancelledError):
        builder.analyse(snapshot, faulty_files, lambda: next(answers))
    assert builder.analyse(snapshot, faulty_files) == []
