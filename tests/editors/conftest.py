"""Real editors on a copy of the ordinary programs. `make editors` installs them and runs these files."""

import os
import shutil
import sys

import pytest
from support import CHECKOUT, environment


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    source = CHECKOUT / "benchmarks/programs/cursive"
    return shutil.copytree(
        source, tmp_path_factory.mktemp("editing") / "programs", ignore=shutil.ignore_patterns("target")
    )


@pytest.fixture(scope="module")
def variables(shared_home):
    """An environment with this checkout's `cursive` on PATH, and no server for a debugger's symbols."""
    path = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    return environment(shared_home) | {"PATH": path, "DEBUGINFOD_URLS": ""}
