import shutil
from pathlib import Path

import pytest
from support import Project


def copy_of_sample(folder, home):
    shutil.copytree(Path(__file__).with_name("sample"), folder)
    return Project(folder, home)


@pytest.fixture
def sample(tmp_path, shared_home):
    """A library with every kind of item, and a dependency."""
    return copy_of_sample(tmp_path / "sample", shared_home)


@pytest.fixture(scope="session")
def site(tmp_path_factory, shared_home):
    """The folder of the sample's documentation, under a name that a URL must escape."""
    project = copy_of_sample(tmp_path_factory.mktemp("site") / "é #1 100%", shared_home)
    done = project.cursive("doc")
    assert done.returncode == 0, done.stderr
    return project.root / "target/doc"
