"""`package`, `publish`, and the commands that speak to a registry or host one."""

import getpass
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from compiler.compatibility import Effect
from compiler.diagnostics import counted, listing
from compiler.graphs import post_order
from cursive_pkg.commands.invocation import Invocation
from cursive_pkg.host.files import write_atomically
from cursive_pkg.output.console import print_lines
from cursive_pkg.output.snippets import printable
from cursive_pkg.packages.graph import Graph
from cursive_pkg.packages.registries import ImmediateReporter
from cursive_pkg.project.manifest import real_path
from cursive_pkg.project.sources import TARGET_FOLDER
from cursive_pkg.releases import Candidate, require_honest_step
from registry_client import publishing
from registry_client.errors import AlreadyPublishedError, InvalidInputError
from registry_client.packages import DEFAULT_REGISTRY
from registry_client.registry.accounts import Accounts
from registry_client.registry.folder import FolderRegistry
from registry_client.registry.server import serve
from registry_client.versions import Version


def package(invocation: Invocation, registry: str | None, *, only_lists: bool, verifies: bool) -> None:
    with invocation.graph() as graph:
        _check_lock(invocation, graph)
        for folder in _in_order(invocation, graph):
            candidate = Candidate(graph, folder, registry or _usual_registry(graph, folder))
            if only_lists:
                print_lines(map(printable, sorted(candidate.files)))
            else:
                _pack(graph, candidate, verifies=verifies)


def publish(
    invocation: Invocation, registry: str | None, token: str | None, *, verifies: bool, is_dry_run: bool
) -> None:
    with invocation.graph() as graph:
        chosen = {folder: registry or _usual_registry(graph, folder) for folder in _in_order(invocation, graph)}
    invocation.tokens = dict.fromkeys(chosen.values(), token or "")
    with invocation.graph() as graph:
        _check_lock(invocation, graph)
        for folder, name in chosen.items():
            allowed = graph.reader.manifest(folder).publishes_to
            if allowed == [] and invocation.whole_workspace:
                continue
            candidate = Candidate(graph, folder, name)
            if allowed is not None and name not in allowed:
                where = f"only to {listing(allowed, 'or')}" if allowed else "nowhere"
                raise InvalidInputError(f"`publish` in the manifest of {candidate} says that it goes {where}")
            _publish(graph, candidate, verifies=verifies, is_dry_run=is_dry_run)


def _check_lock(invocation: Invocation, graph: Graph) -> None:
    if invocation.locked:
        graph.settle()


def _in_order(invocation: Invocation, graph: Graph) -> list[Path]:
    """Each member comes after those that it depends on."""
    folders = invocation.members(graph)

    def dependencies(folder: Path) -> list[Path]:
        entries = [entry for entry in graph.reader.manifest(folder).dependencies if not entry.is_development]
        return [found for entry in entries if entry.path and (found := real_path(folder / entry.path)) in folders]

    return post_order(folders, dependencies)


def _usual_registry(graph: Graph, folder: Path) -> str:
    allowed = graph.reader.manifest(folder).publishes_to
    return allowed[0] if allowed and len(allowed) == 1 else DEFAULT_REGISTRY


def _pack(graph: Graph, candidate: Candidate, *, verifies: bool) -> bytes:
    description = candidate.description
    publishing.metadata_for(description, graph.sources, candidate.registry)
    archive = candidate.archive()
    if verifies:
        graph.observer.status("Verifying", str(candidate))
        candidate.verify()
    path = graph.root / TARGET_FOLDER / "package" / f"{description.name}-{description.version}.crate"
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, archive)
    size = f"{counted(len(candidate.files), 'file')}, {len(archive) / 1024:.1f} KiB"
    graph.observer.status("Packaged", f"{os.path.relpath(path)} ({size})")
    return archive


def _publish(graph: Graph, candidate: Candidate, *, verifies: bool, is_dry_run: bool) -> None:
    observer, description = graph.observer, candidate.description
    registry = graph.sources.registry(candidate.registry)
    releases = registry.releases(description.name)
    if any(release.version == description.version for release in releases):
        raise AlreadyPublishedError(f"{candidate} is already published, and a release never changes; raise the version")
    archive = _pack(graph, candidate, verifies=verifies)
    if earlier := candidate.earlier_release(releases):
        observer.status("Comparing", f"with {earlier.name} {earlier.version}")
        found = candidate.compare_with(earlier)
        for difference in found:
            observer.status(difference.verb, difference.text, always=True)
        effect = max((difference.effect for difference in found), default=Effect.NONE)
        require_honest_step(earlier.version, description.version, effect)
    if is_dry_run:
        observer.status("Stopped", f"before sending {candidate}, since this is a dry run")
    else:
        publishing.publish(description, archive, graph.sources, candidate.registry)
        observer.status("Published", f"{candidate} to {registry.location}")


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
