import pytest
from support import Project

from tools.workbench import Workbench


def pytest_addoption(parser):
    parser.addoption("--valgrind", action="store_true", help="run the cases under valgrind")
    parser.addoption("--pin", action="store_true", help="rewrite the error marks of the cases that are run")
    parser.addoption("--seeds", type=int, default=2, help="how many generated programs to test")


@pytest.fixture(scope="session")
def shared_home(tmp_path_factory):
    """A cache that the tests of one process share, so that `std` is compiled once."""
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="session")
def bench(tmp_path_factory, shared_home):
    """Compiles in the test's own process, at a fraction of a command's cost. It suits tests of the language."""
    return Workbench(tmp_path_factory.mktemp("bench") / "app", shared_home)


@pytest.fixture
def project(tmp_path, shared_home):
    """An empty project folder. The cache may hold anything, so do not assert that a first build does work."""
    return Project(tmp_path / "app", shared_home)


@pytest.fixture
def fresh_project(tmp_path):
    """An empty project folder with an empty cache of its own."""
    return Project(tmp_path / "app", tmp_path / "home")


@pytest.fixture(params=["debug", "release"])
def profile(request):
    return request.param
