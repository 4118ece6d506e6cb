"""`package`, `publish`, and the commands that speak to a registry or host one."""

import getpass
import sys
from collections.abc import Sequence
from pathlib import Path

from compiler.compatibility import Effect
from compiler.diagnostics import counted, listing
from compiler.graphs import post_order
from cursive_pkg.commands.invocation import Invocation
from cursive_pkg.host.files import shown_path, write_atomically
from cursive_pkg.output.console import print_lines
from cursive_pkg.output.snippets import printable
from cursive_pkg.packages.archives import some_of
from cursive_pkg.packages.graph import Graph
from cursive_pkg.packages.registries import ImmediateReporter
from cursive_pkg.project.folders import target_folder
from cursive_pkg.project.manifest import MANIFEST_NAME
from cursive_pkg.releases import Candidate, require_honest_step
from registry_client import publishing
from registry_client.errors import AlreadyPublishedError, InvalidInputError
from registry_client.packages import DEFAULT_REGISTRY
from registry_client.registry.accounts import Accounts
from registry_client.registry.base import Freshness
from registry_client.registry.folder import FolderRegistry
from registry_client.registry.server import serve
from registry_client.versions import Version


def package(
    invocation: Invocation, registry: str | None, *, only_lists: bool, verifies: bool, allows_dirty: bool
) -> None:
    with invocation.graph() as graph:
        _check_lock(invocation, graph)
        candidates: list[Candidate] = []
        for folder in _in_order(invocation, graph):
            candidate = _candidate(invocation, graph, folder, registry or _usual_registry(graph, folder), candidates)
            candidates.append(candidate)
            if not allows_dirty:
                _warn_of_uncommitted(graph, candidate)
            if only_lists:
                print_lines(map(printable, sorted(candidate.files)))
            else:
                _pack(invocation, graph, candidate, verifies=verifies)


def publish(
    invocation: Invocation,
    registry: str | None,
    token: str | None,
    *,
    verifies: bool,
    allows_dirty: bool,
    is_dry_run: bool,
) -> None:
    """Check every package, and only then send the first: a release cannot be taken back."""
    with invocation.graph() as graph:
        chosen = {folder: registry or _usual_registry(graph, folder) for folder in _in_order(invocation, graph)}
    invocation.tokens = dict.fromkeys(chosen.values(), token or "")
    with invocation.graph() as graph:
        _check_lock(invocation, graph)
        candidates = _unpublished(invocation, graph, chosen)
        for candidate in candidates:
            publishing.metadata_for(candidate.description, graph.sources, candidate.registry)
            if not allows_dirty:
                _refuse_untracked(candidate)
                _warn_of_uncommitted(graph, candidate)
        invocation.show_warnings(graph)
        for candidate in candidates:
            _pack(invocation, graph, candidate, verifies=verifies)
            _check_version(graph, candidate)
        invocation.show_warnings(graph)
        for candidate in candidates:
            if is_dry_run:
                graph.observer.status("Stopped", f"before sending {candidate}, since this is a dry run")
            else:
                publishing.publish(candidate.description, candidate.archive, graph.sources, candidate.registry)
                graph.observer.status(
                    "Published", f"{candidate} to {graph.sources.registry(candidate.registry).location}"
                )


def _unpublished(invocation: Invocation, graph: Graph, registries: dict[Path, str]) -> list[Candidate]:
    """The members to publish. Among several, one that is already out with the same files is passed over."""
    candidates: list[Candidate] = []
    for folder, registry in registries.items():
        allowed = graph.reader.manifest(folder).publishes_to
        if allowed == [] and invocation.whole_workspace:
            continue
        candidate = _candidate(invocation, graph, folder, registry, candidates)
        if allowed is not None and registry not in allowed:
            where = f"only to {listing(allowed, 'or')}" if allowed else "nowhere"
            raise InvalidInputError(f"`publish` in the manifest of {candidate} says that it goes {where}")
        releases = graph.sources.registry(registry).releases(candidate.description.name)
        release = next((each for each in releases if each.version == candidate.description.version), None)
        refusal = f"{candidate} is already published, and a release never changes; raise the version"
        if release is None:
            candidates.append(candidate)
        elif not invocation.whole_workspace and len(registries) == 1:
            raise AlreadyPublishedError(refusal)
        elif changed := candidate.differences_from(release):
            raise AlreadyPublishedError(f"{refusal}, since there are changes in {some_of(changed)}")
        else:
            graph.observer.status("Skipping", f"{candidate}, which is already published")
    return candidates


def _candidate(invocation: Invocation, graph: Graph, folder: Path, registry: str, ahead: list[Candidate]) -> Candidate:
    for each in (graph.root, folder):
        document = graph.reader.document(each)
        graph.warn_about(graph.reader.manifest(each).warnings, {document.file: document.data})
    return Candidate(graph, folder, registry, target_folder(graph.root, invocation.target_dir).path, ahead)


def _refuse_untracked(candidate: Candidate) -> None:
    """Refuse files that git does not track, since they may be private, unless it tracks nothing of the package."""
    if candidate.untracked and MANIFEST_NAME not in candidate.untracked:
        raise InvalidInputError(
            f"{candidate} would be published with files that git does not track: {some_of(candidate.untracked)}; "
            "commit them, list them in .gitignore or under `exclude`, or pass `--allow-dirty`"
        )


def _warn_of_uncommitted(graph: Graph, candidate: Candidate) -> None:
    if paths := sorted({*candidate.untracked, *candidate.modified}):
        graph.reporter.warning(f"the archive of {candidate} holds work that is not committed: {some_of(paths)}")


def _check_lock(invocation: Invocation, graph: Graph) -> None:
    if invocation.locked:
        graph.settle()


def _in_order(invocation: Invocation, graph: Graph) -> list[Path]:
    """The chosen members, each after those that it depends on, by path or by name."""
    folders, members = invocation.members(graph), graph.members()

    def dependencies(folder: Path) -> list[Path]:
        entries = [entry for entry in graph.reader.manifest(folder).dependencies if not entry.is_development]
        return [members[entry.name] for entry in entries if members.get(entry.name) in folders]

    return post_order(folders, dependencies)


def _usual_registry(graph: Graph, folder: Path) -> str:
    allowed = graph.reader.manifest(folder).publishes_to
    return allowed[0] if allowed and len(allowed) == 1 else DEFAULT_REGISTRY


def _pack(invocation: Invocation, graph: Graph, candidate: Candidate, *, verifies: bool) -> None:
    description = candidate.description
    publishing.metadata_for(description, graph.sources, candidate.registry)
    archive = candidate.archive
    if verifies:
        graph.observer.status("Verifying", str(candidate))
        candidate.verify()
    folder = target_folder(graph.root, invocation.target_dir).path / "package"
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically(path := folder / f"{description.name}-{description.version}.crate", archive)
    size = f"{counted(len(candidate.files), 'file')}, {len(archive) / 1024:.1f} KiB"
    graph.observer.status("Packaged", f"{shown_path(path)} ({size})")


def _check_version(graph: Graph, candidate: Candidate) -> None:
    observer, description = graph.observer, candidate.description
    releases = graph.sources.registry(candidate.registry).releases(description.name, Freshness.CACHED)
    if earlier := candidate.earlier_release(releases):
        observer.status("Comparing", f"with {earlier.name} {earlier.version}")
        found = candidate.compare_with(earlier)
        for difference in found:
            observer.status(difference.verb, difference.text, always=True)
        effect = max((difference.effect for difference in found), default=Effect.NONE)
        require_honest_step(earlier.version, description.version, effect)


def _own_name(invocation: Invocation) -> str:
    with invocation.graph() as graph:
        [folder] = invocation.members(graph)
        return graph.reader.manifest(folder).name or folder.name


def yank(invocation: Invocation, name: str, version: str, registry: str, *, is_undone: bool) -> None:
    name = name or _own_name(invocation)
    with invocation.sources() as sources:
        sources.registry(registry).set_yanked(name, Version.parse(version), not is_undone)
    invocation.console.status("Restored" if is_undone else "Yanked", f"{name} {version}")


def search(invocation: Invocation, query: str, limit: int, registry: str) -> None:
    with invocation.sources() as sources:
        results = sources.registry(registry).search(query, limit)
    entries = [f'{each.name} = "{each.version}"' for each in results.packages]
    for entry, each in zip(entries, results.packages, strict=True):
        summary = " ".join((each.description or "").split())
        print_lines([printable(f"{entry:<{max(map(len, entries))}}    # {summary}" if summary else entry)])
    if more := results.meta.total - len(entries):
        invocation.console.status("Omitted", f"{more} more; raise `--limit` to see them")
    elif not entries:
        invocation.console.status("Found", "no package")


def login(invocation: Invocation, token: str | None, registry: str) -> None:
    with invocation.sources() as sources:
        if token is None and sources.url_of(registry):
            token = getpass.getpass("Token: ") if sys.stdin.isatty() else sys.stdin.readline()
        sources.login(token or "", registry)
        invocation.console.status("Saved", f"the token for {sources.url_of(registry)}")


def logout(invocation: Invocation, registry: str) -> None:
    with invocation.sources() as sources:
        sources.login(None, registry)
        invocation.console.status("Forgot", f"the token for {sources.url_of(registry)}")


def owner(invocation: Invocation, name: str, added: Sequence[str], removed: Sequence[str], registry: str) -> None:
    from registry_client.registry.web import WebRegistry

    name = name or _own_name(invocation)
    with invocation.sources() as sources:
        server = sources.registry(registry)
        if not isinstance(server, WebRegistry):
            raise InvalidInputError(f"the registry `{registry}` is a folder, and only a served registry has owners")
        for users, are_owners in ((added, True), (removed, False)):
            if users:
                server.set_owners(name, list(users), are_owners)
        print_lines(map(printable, server.owners(name)))


def serve_registry(
    invocation: Invocation, folder: Path, host: str, port: int, mebibytes: int, public_url: str | None
) -> None:
    serve(
        folder.absolute(),
        host=host,
        port=port,
        on_ready=lambda url: invocation.console.status("Serving", f"{folder} at {url}", always=True),
        maximum_upload_bytes=mebibytes << 20,
        public_url=public_url,
        reporter=ImmediateReporter(invocation.console),
    )


def issue_token(invocation: Invocation, folder: Path, user: str, *, revokes: bool) -> None:
    FolderRegistry(folder).create()
    if revokes:
        invocation.console.status("Revoked", f"{counted(Accounts(folder).revoke_tokens(user), 'token')} of {user}")
    else:
        print(Accounts(folder).create_token(user))
