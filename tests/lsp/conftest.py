import pytest
from lsp.editing import Editor
from lsp.sample import write_files


@pytest.fixture(scope="module")
def one_editor(tmp_path_factory, shared_home):
    """It writes to the cache when it is idle, so it must not live on beside tests that copy the cache."""
    write_files(root := tmp_path_factory.mktemp("lsp") / "my wörk #1")
    yield (editor := Editor(root, shared_home))
    editor.quit()


@pytest.fixture
def editor(one_editor):
    """An editor on the sample workspace, with no file open. Its tests share one server, and change nothing on disk."""
    yield one_editor
    for name in list(one_editor.texts):
        one_editor.close(name)


@pytest.fixture
def start_editor(tmp_path, shared_home):
    """Starts a server of its own on these files."""
    editors = []

    def start(files, home=shared_home, **options):
        write_files(tmp_path / "work", files)
        editors.append(Editor(tmp_path / "work", home, **options))
        return editors[-1]

    yield start
    for each in editors:
        each.quit()
