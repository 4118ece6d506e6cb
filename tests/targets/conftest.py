import subprocess
from functools import cache
from pathlib import Path

import pytest
import support
from targets.cross import CrossBench, cross_project


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """The first build for a target waits for its C library."""
    monkeypatch.setattr(support, "SECONDS", 900)


@pytest.fixture(scope="session")
def bench_for(tmp_path_factory, pytestconfig):
    return cache(lambda target: CrossBench(target, tmp_path_factory.mktemp(target), pytestconfig))


@pytest.fixture
def project(tmp_path, pytestconfig):
    """An empty project folder, whose cache has the C libraries of earlier runs."""
    return cross_project(tmp_path / "app", pytestconfig)


@pytest.fixture(scope="session")
def wine(tmp_path_factory, pytestconfig):
    """Keeps wine's server and services running. Each program would start them anew, and wait for them to end."""
    environment = cross_project(tmp_path_factory.mktemp("wine"), pytestconfig).environment
    environment |= {"WINEDEBUG": "-all", "WINEDLLOVERRIDES": "mscoree,mshtml="}

    def call(*command):
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        subprocess.run(command, env=environment, check=False, **quiet)

    Path(environment["WINEPREFIX"]).mkdir(exist_ok=True)
    call("wineserver", "--persistent")
    call("wine", "wineboot")
    yield
    call("wineserver", "--kill")
