"""What the commands on packages share: their common options, and how they end."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from compiler.diagnostics import Diagnostic, listing
from compiler.faults.project import PACKAGE_ERROR
from cursive_pkg.errors import ProjectError, project_error
from cursive_pkg.host.locks import locked_folder
from cursive_pkg.output.console import Console
from cursive_pkg.packages.consent import Consent, consent_of_user
from cursive_pkg.packages.graph import Graph
from cursive_pkg.packages.registries import ObservedReporter, open_sources
from cursive_pkg.project.manifest import find_manifest, workspace_root
from cursive_pkg.project.reader import Reader
from registry_client.errors import InvalidInputError, PackageError
from registry_client.sources import Sources


@dataclass
class Invocation:
    console: Console
    manifest_path: Path | None = None
    locked: bool = False
    offline: bool = False
    packages: list[str] = field(default_factory=list)
    whole_workspace: bool = False
    accepts_grants: bool = False
    tokens: dict[str, str] = field(default_factory=dict)
    target_dir: str | None = None
    _shown: list[Diagnostic] = field(default_factory=list)

    @property
    def folder(self) -> Path:
        return find_manifest(self.manifest_path).parent.resolve()

    @property
    def consent(self) -> Consent:
        return consent_of_user(has_accepted=self.accepts_grants)

    def carry_out(self, command: Callable[[], None]) -> int:
        try:
            command()
        except PackageError as error:
            return self.console.fail(project_error(PACKAGE_ERROR, problem=str(error)))
        except BrokenPipeError:
            raise
        except (ProjectError, OSError) as error:
            return self.console.fail(error)
        finally:
            self.console.end_progress()
        return 0

    @contextmanager
    def graph(self, edits: dict[Path, bytes] | None = None, *, needs_sources: bool = True) -> Iterator[Graph]:
        reader = Reader(workspace_root(self.folder), edits, needs_sources=needs_sources)
        with Graph(reader, self.console, locked=self.locked, offline=self.offline, tokens=self.tokens) as graph:
            try:
                yield graph
            finally:
                self.show_warnings(graph)

    def show_warnings(self, graph: Graph) -> None:
        """Show the graph's warnings so far, once."""
        self.console.show([each for each in graph.reporter.warnings if each not in self._shown], graph.texts)
        self._shown += graph.reporter.warnings

    def editing(self) -> AbstractContextManager[None]:
        """Keep other commands from changing the workspace's manifests, lock and vendor folder meanwhile."""
        return locked_folder(workspace_root(self.folder), self.console.waiting)

    @contextmanager
    def sources(self) -> Iterator[Sources]:
        """The sources, for a command that needs no project. In one, it knows that project's registries."""
        try:
            root = workspace_root(self.folder)
        except ProjectError:
            if self.manifest_path is not None:
                raise
            root = None
        reader, reporter = Reader(root or Path.cwd(), needs_sources=False), ObservedReporter(self.console)
        manifest = reader.manifest(root) if root else None
        with open_sources(reader, manifest, reporter, offline=self.offline, tokens=self.tokens) as sources:
            yield sources
        self.console.show(reporter.warnings, {})

    def members(self, graph: Graph) -> list[Path]:
        """The members that are meant. This needs no lock, so it works while a dependency is broken."""
        members = graph.members()
        if unknown := [name for name in self.packages if name not in members]:
            known = f", whose members are {listing(members)}" if members else ""
            raise InvalidInputError(f"there is no package `{unknown[0]}` in this workspace{known}")
        if self.whole_workspace:
            return list(members.values())
        if self.packages:
            return [members[name] for name in dict.fromkeys(self.packages)]
        if self.folder in members.values():
            return [self.folder]
        if len(members) != 1:
            way = f"choose {listing(members, 'or')} with `-p`" if members else "`cursive new NAME` adds one"
            raise InvalidInputError(f"this is a workspace, and the command needs one of its members; {way}")
        return list(members.values())
