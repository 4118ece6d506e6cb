"""An editor's session: its unsaved buffers, the projects around them, and their diagnostics.

Nothing here takes a project's lock or writes into a project, so a build in a terminal never waits for the editor.
The two share the cache, and so neither repeats the other's work.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from cache.actions import ActionCache, LostBlobError
from compiler.diagnostics import Diagnostic
from cursive_pkg.engine.engine import CancelledError, Engine
from cursive_pkg.engine.events import Observer
from cursive_pkg.engine.stores import open_store
from cursive_pkg.engine.tables import TableReader
from cursive_pkg.errors import ProjectError
from cursive_pkg.ide.checker import Findings, PackageChecker
from cursive_pkg.ide.projects import LooseFile, Project, read_or_none, std_paths
from cursive_pkg.ide.recalling import remember
from cursive_pkg.ide.text import Text
from cursive_pkg.project.manifest import MANIFEST_NAME, workspace_root

if TYPE_CHECKING:
    from cursive_pkg.engine.analysis import Analysis
    from cursive_pkg.ide.program import Module, Program

_Answer = TypeVar("_Answer")
_IMPORTS_ALL_STD = "(all of std)"


class RefusedError(Exception):
    """A request that cannot be granted, with the reason for the user."""


class Workspace:
    def __init__(self, observer: Observer) -> None:
        self.buffers: dict[str, bytes] = {}
        """The open files, the last edited last. A buffer that has no file goes by any name that is no absolute path."""
        self.is_cancelled: Callable[[], bool] = lambda: False
        """Asked now and then during long work, which then ends with `CancelledError`."""
        self._observer = observer
        self._cache = ActionCache(lambda: open_store(observer.warn))
        self._tables = TableReader(self._cache)
        self._folders: set[str] = set()
        self._projects: dict[Path, Project] = {}
        self._loose: dict[str, LooseFile] = {}
        self._std: LooseFile | None = None
        self._programs: dict[PackageChecker, Program] = {}
        self._distrusts_blobs = False
        self._has_news_for_builds = False

    # What the editor tells

    def set_buffer(self, path: str, data: bytes) -> None:
        self.buffers.pop(path, None)
        self.buffers[path] = data

    def close_buffer(self, path: str) -> None:
        self.buffers.pop(path, None)

    def add_folder(self, path: str) -> None:
        """The project at or above a folder is checked even while none of its files is open."""
        self._folders.add(path)

    def remove_folder(self, path: str) -> None:
        self._folders.discard(path)

    def refresh(self, *, is_thorough: bool = False) -> None:
        """Bring all up to date with the buffers and the disk. It is to be called before any question.

        A thorough look also finds the changes that the system does not report, as on a network's file system.
        """
        earlier, self._projects = self._projects, {}

        def open_project(root: Path | None) -> None:
            if root is not None and root not in self._projects:
                self._projects[root] = earlier.get(root) or Project(root, self._cache)
                self._projects[root].refresh(self.buffers, is_thorough=is_thorough)

        for folder in self._folders:
            open_project(_project_root(folder))
        for root in earlier.keys() & map(_project_root, set(map(os.path.dirname, self.buffers))):
            open_project(root)  # before any project that is their dependency
        loose, self._loose = self._loose, {}
        for path in self.buffers:
            if self._owner(path) is None and path not in std_paths().values():
                open_project(_project_root(os.path.dirname(path)))
                if self._owner(path) is None and not path.endswith(".toml"):
                    self._loose[path] = loose.get(path) or LooseFile(path)
        for file in self._loose.values():
            file.refresh(self.buffers)
        self._programs = {each: self._programs[each] for each in self._checkers() if each in self._programs}

    @contextmanager
    def supposing(self, files: Mapping[str, bytes]) -> Iterator[None]:
        """Answer, meanwhile, as if these files had this text."""
        buffers, self.buffers = self.buffers, self.buffers | dict(files)
        try:
            self.refresh()
            yield
        finally:
            self.buffers = buffers
            self.refresh()

    # Diagnostics

    def check_next(self) -> bool:
        """Check one package whose sources have changed, that of the last edit first. Say whether there was one.

        Last come those whose diagnostics were only recalled, so that the first edit finds their analysis in memory.
        """
        checkers = [*filter(None, map(self._owner, reversed(self.buffers))), *self._checkers()]
        waiting = [each for each in checkers if not each.is_checked]
        checker = next(iter(waiting or (each for each in checkers if not each.has_been_checked)), None)
        if checker is None:
            return False
        if checker.has_been_checked or checker.is_checked or not checker.recall():
            self._has_news_for_builds |= not checker.has_been_checked
            checker.check(self._engine())
        return True

    def is_checked(self, path: str) -> bool:
        """Whether the file's diagnostics are those of its present text."""
        return (owner := self._owner(path)) is None or owner.is_checked

    def findings(self) -> Findings:
        """The diagnostics as last found. A file's come from its own package, and not from those that depend on it."""
        merged: Findings = {}
        for project in self._projects.values():
            for checker, findings in project.findings():
                for path, diagnostics in findings.items():
                    if checker is None or path in self._loose or self._owner(path) in (None, checker):
                        known = merged.get(path, [])
                        merged[path] = known + [each for each in diagnostics if each not in known]
        for path, file in self._loose.items():  # its project may have said why it is no module
            merged[path] = merged.get(path, []) + file.diagnostics()
        return merged

    def errors(self) -> list[Diagnostic]:
        while self.check_next():
            pass
        return [each for found in self.findings().values() for each in found if each.severity == "error"]

    # Programs

    def text(self, path: str) -> Text:
        return Text(self.buffers[path] if path in self.buffers else read_or_none(path) or b"")

    def module_at(self, path: str) -> tuple[Program, Module] | None:
        checker = self._owner(path) or (self._std_checker() if path in std_paths().values() else None)
        program = checker and self._program(checker)
        name = program and program.name_of(path)
        module = program.module(name) if program and name else None
        return (program, module) if program and module else None

    def programs(self) -> Iterator[Program]:
        return map(self._program, self._checkers())

    def programs_with(self, paths: Collection[str]) -> Iterator[Program]:
        """The programs that have any of these files. All have those of `std`."""
        is_std = not set(std_paths().values()).isdisjoint(paths)
        return (self._program(each) for each in self._checkers() if is_std or not each.modules.keys().isdisjoint(paths))

    def owner_of(self, path: str, otherwise: Program) -> Program:
        """The one program that speaks for a file, of all those that have it."""
        return self._program(owner) if (owner := self._owner(path)) else otherwise

    def _checkers(self) -> list[PackageChecker]:
        packages = [checker for project in self._projects.values() for checker in project.checkers.values()]
        return [*packages, *(file.checker for file in self._loose.values())]

    def _owner(self, path: str) -> PackageChecker | None:
        if path in self._loose:
            return self._loose[path].checker
        having = [
            each for project in self._projects.values() for each in project.checkers.values() if path in each.modules
        ]
        return next((each for each in having if each.owns(path)), having[0] if having else None)

    def _program(self, checker: PackageChecker) -> Program:
        from cursive_pkg.ide.program import Program  # diagnostics need no syntax tree

        analysis, program = checker.declared(self._engine), self._programs.get(checker)
        if program is None or program.analysis is not analysis:
            program = self._programs[checker] = Program(analysis, checker.paths, self.whole_std)
        return program

    def _std_checker(self) -> PackageChecker:
        if self._std is None:
            self._std, self._has_news_for_builds = LooseFile(_IMPORTS_ALL_STD), True
            self._std.refresh({_IMPORTS_ALL_STD: "".join(f"import {name}\n" for name in std_paths()).encode()})
        return self._std.checker

    def whole_std(self) -> Analysis:
        """The interfaces of all of `std`, of which a program has only what it names."""
        return self._std_checker().declared(self._engine)

    # The engine and the cache

    def _engine(self) -> Engine:
        engine = Engine(self._cache, self._observer, tables=self._tables, is_cancelled=lambda: self.is_cancelled())
        engine.distrusts_blobs = self._distrusts_blobs
        return engine

    def stop_if_cancelled(self) -> None:
        if self.is_cancelled():
            raise CancelledError

    def answer(self, question: Callable[[], _Answer]) -> _Answer:
        """Call `question`, and once more if the cache has lost an output meanwhile, as after `cursive cache clear`."""
        try:
            return question()
        except LostBlobError:
            self._distrusts_blobs = True
            for checker in (*self._checkers(), self._std_checker()):
                checker.forget()
            try:
                return question()
            finally:
                self._distrusts_blobs = False

    def rest(self) -> None:
        """Let go of what earlier versions of the buffers left in memory.

        Results go to the cache on disk if a build may want them. Those for half-typed text would only crowd it.
        """
        if self._has_news_for_builds or all(read_or_none(path) == data for path, data in self.buffers.items()):
            self._cache.flush()
            for checker in filter(lambda each: each.is_checked, self._checkers()):
                remember(checker.snapshot, checker.diagnostics)
        self._cache.drop_unwritten()
        self._has_news_for_builds = False
        checkers = [*self._checkers(), *([self._std.checker] if self._std else [])]
        in_use = {digest for checker in checkers for digest in checker.blobs_in_use()}
        self._cache.keep_only(in_use)
        self._tables.keep_only(in_use)


def _project_root(folder: str) -> Path | None:
    """The root of the workspace or the package that `folder` is in."""
    manifests, below = [], None
    while os.path.isabs(folder) and folder != below:
        if os.path.isfile(path := os.path.join(folder, MANIFEST_NAME)):
            manifests.append((folder, read_or_none(path)))
        below, folder = folder, os.path.dirname(folder)
    return _root_among(tuple(manifests)) if manifests else None


@lru_cache(maxsize=64)
def _root_among(manifests: tuple[tuple[str, bytes | None], ...]) -> Path:
    """`manifests` are the folder and the text of a package's manifest and of all above it, which decide the answer."""
    folders = [Path(folder) for folder, _ in manifests]
    try:
        return workspace_root(folders[0])
    except (ProjectError, OSError):  # the workspace's manifest is broken, and is the one to say so
        return folders[:2][-1]
