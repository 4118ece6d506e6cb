"""Compiling hundreds of small projects in one process, as a daemon would, for the fuzzer, the oracle and the tests."""

import gc
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

from cursive_pkg.accelerator import SWITCH
from cursive_pkg.engine.outcome import Outcome
from cursive_pkg.errors import ProjectError
from cursive_pkg.output.console import Console
from cursive_pkg.request import Request, quick_request
from cursive_pkg.workspace import WorkspaceBuilder

MANIFEST = b'[cursive.language]\nversion = "1.0.0"\n\n[cursive.source]\nroots = ["src"]\n'
_VERIFY = "--verify="
_BUILDS_BETWEEN_COLLECTIONS = 50


class Workbench:
    """A project folder whose cache is under `home`, and which knows none of the user's settings."""

    def __init__(self, root: Path, home: Path) -> None:
        self.root = root
        self._home = home
        self._console = Console(quiet=True)
        self._builders: dict[bool, WorkspaceBuilder] = {}
        self._builds = 0

    def compile(
        self, files: Mapping[str, bytes], command: str = "check", flags: Sequence[str] = (), emit: str | None = None
    ) -> Outcome:
        """Put `files` in the place of the last project, with a manifest if they have none, and run `command`."""
        files, request = {"Cursive.toml": MANIFEST, **files}, _request(command, flags)
        request.jobs, request.offline, request.emit = 1, True, emit
        for name, content in files.items():
            (self.root / name).parent.mkdir(parents=True, exist_ok=True)
            (self.root / name).write_bytes(content)
        try:
            with isolated(self._home), self._collector_paused():
                return self._build(request)
        finally:
            for name in files:
                (self.root / name).unlink()
            shutil.rmtree(self.root / "src", ignore_errors=True)

    def _build(self, request: Request) -> Outcome:
        if request.release not in self._builders:
            manifest = self.root / "Cursive.toml"
            self._builders[request.release] = WorkspaceBuilder(manifest, request, self._console, is_detached=True)
        builder = self._builders[request.release]
        builder.resume(request, self._console)
        try:
            return builder.build(builder.snapshots())
        except ProjectError as error:
            return Outcome(error.diagnostics, error.files)
        finally:
            builder.save()

    @contextmanager
    def _collector_paused(self) -> Iterator[None]:
        """A build makes millions of objects and few cycles, so the command does without the collector too."""
        self._builds += 1
        gc.disable()
        try:
            yield
        finally:
            if self._builds % _BUILDS_BETWEEN_COLLECTIONS == 0:
                for builder in self._builders.values():
                    builder.rest()
            gc.enable()


def _request(command: str, flags: Sequence[str]) -> Request:
    request = quick_request([command, *(flag for flag in flags if not flag.startswith(_VERIFY))])
    if request is None:
        raise ValueError(f"a workbench does not know all of these flags: {flags}")
    mode = next((flag.removeprefix(_VERIFY) for flag in flags if flag.startswith(_VERIFY)), None)
    request.verify = "trusted" if mode == "none" else mode
    return request


@contextmanager
def isolated(home: Path) -> Iterator[None]:
    kept = {name: value for name, value in os.environ.items() if not name.startswith("CURSIVE_")}
    own = {"CURSIVE_HOME": str(home), SWITCH: os.environ.get(SWITCH, "1")}  # so that no crash is hidden by a retry
    with patch.dict(os.environ, kept | own, clear=True):
        yield


@contextmanager
def workbench(root: Path, home: Path) -> Iterator[Workbench]:
    """A workbench for a process that does nothing else. All that it runs meanwhile has the same `home`."""
    with isolated(home):
        yield Workbench(root, home)
