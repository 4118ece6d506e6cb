"""Compiling hundreds of small projects in one process, as a daemon would, for the fuzzer and for the tests."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

from cursive_pkg.accelerator import SWITCH
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.errors import ProjectError
from cursive_pkg.output.console import Console
from cursive_pkg.request import Request
from cursive_pkg.workspace import WorkspaceBuilder

MANIFEST = b'[cursive.language]\nversion = "1.0.0"\n\n[cursive.source]\nroots = ["src"]\n'


class Workbench:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._console = Console(quiet=True)
        self._builder = WorkspaceBuilder(root / "Cursive.toml", Request("check"), self._console, is_detached=True)

    def compile(self, files: Mapping[str, bytes], command: str = "check", emit: str | None = None) -> Outcome:
        """Put `files` in the place of the last project, with a manifest if they have none."""
        files, request = {"Cursive.toml": MANIFEST, **files}, Request(command)
        request.jobs, request.offline, request.emit = 1, True, emit
        for name, content in files.items():
            (self.root / name).parent.mkdir(parents=True, exist_ok=True)
            (self.root / name).write_bytes(content)
        self._builder.resume(request, self._console)
        try:
            return self._builder.build(self._builder.snapshots())
        except ProjectError as error:
            return Outcome(error.diagnostics, error.files)
        finally:
            self._builder.save()
            for name in files:
                (self.root / name).unlink()
            shutil.rmtree(self.root / "src", ignore_errors=True)


@contextmanager
def workbench(root: Path, home: Path) -> Iterator[Workbench]:
    """One whose cache is under `home`, and which knows none of the user's settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("CURSIVE_")}
    own = {"CURSIVE_HOME": str(home), SWITCH: os.environ.get(SWITCH, "1")}  # so that no crash is hidden by a retry
    with patch.dict(os.environ, kept | own, clear=True):
        yield Workbench(root)
