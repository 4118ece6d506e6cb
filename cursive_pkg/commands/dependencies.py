"""`add`, `remove`, `update`, `outdated`, `fetch`, `vendor`, `tree` and `audit`."""

import os
import sys
from collections import Counter
from collections.abc import Collection, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from compiler.diagnostics import counted, listing, nearest_name
from compiler.packages import OWN_PACKAGE
from cursive_pkg.commands.invocation import Invocation
from cursive_pkg.host.files import shown_path
from cursive_pkg.output.console import print_lines
from cursive_pkg.output.snippets import printable
from cursive_pkg.packages.descriptions import source_of
from cursive_pkg.packages.editing import Draft
from cursive_pkg.packages.graph import Graph
from cursive_pkg.packages.upgrades import direct_dependencies, upgrades
from cursive_pkg.packages.views import Tree, audit_lines, revision_of, table_lines
from cursive_pkg.project.entries import (
    DEPENDENCIES,
    DEVELOPMENT_DEPENDENCIES,
    SOURCE_KEYS,
    why_invalid,
    why_not_importable,
)
from cursive_pkg.project.manifest import LOCK_NAME, MANIFEST_NAME, Entry, real_path
from cursive_pkg.project.plan import Plan
from cursive_pkg.project.snapshot import SourceLoader
from registry_client.errors import InvalidInputError
from registry_client.lock.changes import changes_between
from registry_client.names import canonical_name
from registry_client.packages import DEFAULT_REGISTRY, GitSource, PackageId, PathSource
from registry_client.registry.base import Freshness, best_release
from registry_client.versions import Version


def add(invocation: Invocation, entries: Sequence[Entry], *, is_dry_run: bool) -> None:
    """Add entries that have only what the user gave: each may lack its name, its alias and its version."""
    with invocation.graph() as graph:
        [folder] = invocation.members(graph)
        draft = Draft(graph.reader.document(folder).data)
        for entry in entries:
            table = DEVELOPMENT_DEPENDENCIES if entry.is_development else DEPENDENCIES
            if entry.git and not os.path.isabs(entry.git) and os.path.isdir(entry.git):
                entry.git = os.path.relpath(real_path(entry.git), graph.root)
            entry.name = entry.name or _name_at(graph, entry)
            if not (entry.alias or entry.path or entry.git):
                entry.name = _spelling_among(draft.values.get(table, ()), entry.name)
            if problem := why_invalid(replace(entry, alias=entry.alias or entry.name)):
                raise InvalidInputError(problem)
            keys = _keys_for(graph, folder, entry, draft.entry(table, entry.alias or entry.name))
            alias = entry.alias or entry.name
            if problem := why_not_importable(alias):
                raise InvalidInputError(f"{problem}; give it another with `--rename`")
            draft.put(table, alias, keys)
            invocation.console.status("Adding", f"{alias} {keys.get('version', '')}".strip() + f" to [{table}]")
    _apply(invocation, folder, draft, revendors=True, is_dry_run=is_dry_run)


def _spelling_among(aliases: Collection[str], name: str) -> str:
    """The alias of the entry that `name` means. One that is there must be found, or its other keys would be lost."""
    alike = (alias for alias in aliases if canonical_name(alias) == canonical_name(name))
    return name if name in aliases else next(alike, name)


def _name_at(graph: Graph, entry: Entry) -> str:
    source = source_of(entry)
    if isinstance(source, GitSource):
        commit = graph.sources.repository(source, source.url, graph.root).current_commit()
        folder = graph.sources.checkout(source, commit, source.url, graph.root)
    else:
        folder = real_path(entry.path or "")
    description = graph.describe(folder)
    if description is None:
        raise InvalidInputError(
            f"there is no package at the top of {entry.path or entry.git}; check that, or name the package"
        )
    return description.name


def _keys_for(graph: Graph, folder: Path, entry: Entry, written: dict[str, Any]) -> dict[str, Any]:
    """The keys of the new entry. What was `written` before stays, unless the user has now said otherwise."""
    keys: dict[str, Any] = {}
    is_bare = not (entry.version or entry.registry or written)
    if entry.path is not None:
        keys["path"] = os.path.relpath(real_path(entry.path), folder)
    elif entry.git is not None:
        keys = {"git": entry.git} | dict([entry.reference] if entry.reference else [])
    elif is_bare and graph.reader.document(graph.root).get("workspace", DEPENDENCIES, entry.alias or entry.name):
        keys["workspace"] = True
    elif is_bare and graph.members().get(entry.name, folder) != folder:
        keys["path"] = os.path.relpath(graph.members()[entry.name], folder)
    elif entry.registry or not written:
        registry = entry.registry or DEFAULT_REGISTRY
        entry.name, newest = _newest(graph, registry, entry.name)
        keys = {"version": str(newest)} | ({"registry": registry} if registry != DEFAULT_REGISTRY else {})
    if any(written.get(key) != value for key, value in keys.items()) or (entry.git and not entry.reference):
        written = {key: value for key, value in written.items() if key not in ("version", "workspace", *SOURCE_KEYS)}
    if entry.version:
        written.pop("workspace", None)
    given = {"version": entry.version, "package": entry.name if entry.alias else None, "grants": entry.grants}
    return keys | written | {key: value for key, value in given.items() if value is not None}


def _newest(graph: Graph, registry: str, name: str) -> tuple[str, Version]:
    """The published spelling of `name`, and the newest version that is old enough."""
    index = graph.sources.registry(registry)
    if not index.is_remote and index.published_name(name) is None:  # only a folder gives all its names cheaply
        names = [summary.name for summary in index.search("", sys.maxsize).packages]
        if nearest := nearest_name(name, names):
            raise InvalidInputError(f"the registry {index.location} has no package `{name}`; did you mean `{nearest}`?")
    latest = index.latest(name)
    if age := graph.manifest.minimum_release_age:
        moment = datetime.now(UTC) - timedelta(seconds=age)
        releases = index.releases(latest.name, Freshness.CACHED)
        latest = best_release(release for release in releases if not release.is_newer_than(moment)) or latest
    return latest.name, Version(*latest.version.numbers, latest.version.prerelease)


def remove(invocation: Invocation, aliases: Sequence[str], *, is_development: bool, is_dry_run: bool) -> None:
    table, other = (
        (DEVELOPMENT_DEPENDENCIES, DEPENDENCIES) if is_development else (DEPENDENCIES, DEVELOPMENT_DEPENDENCIES)
    )
    with invocation.graph() as graph:
        [folder] = invocation.members(graph)
        draft = Draft(graph.reader.document(folder).data)
    for alias in dict.fromkeys(aliases):
        if not draft.entry(table, alias):
            nearest = nearest_name(alias, draft.values.get(table, ()))
            hint = f"; did you mean `{nearest}`?" if nearest else ""
            if draft.entry(other, alias):
                hint = f"; it is under [{other}], so {'leave out' if is_development else 'add'} `--dev`"
            raise InvalidInputError(f"there is no `{alias}` under [{table}]{hint}")
        del draft.values[table][alias]
        invocation.console.status("Removing", f"{alias} from [{table}]")
    _apply(invocation, folder, draft, revendors=False, is_dry_run=is_dry_run)


def _apply(invocation: Invocation, folder: Path, draft: Draft, *, revendors: bool, is_dry_run: bool) -> None:
    """Write the edited manifest, but only if the project resolves with it."""
    path = folder / MANIFEST_NAME
    with invocation.graph({path: draft.to_bytes()}) as graph:
        graph.settle(consent=invocation.consent, revendors=revendors, is_dry_run=is_dry_run)
        if not is_dry_run:
            draft.save(path)
        _tell_changes(graph, is_dry_run=is_dry_run, verbs={"Adding": "Locking", "Removing": "Unlocking"})


def update(invocation: Invocation, names: Sequence[str], precise: str | None, *, is_dry_run: bool) -> None:
    with invocation.graph(needs_sources=False) as graph:
        version = None if precise is None else Version.parse(precise)
        graph.settle(update=names, precise=version, consent=invocation.consent, revendors=True, is_dry_run=is_dry_run)
        if not graph.changes:
            invocation.console.status("Unchanged", f"{LOCK_NAME} already has the newest versions that fit")
        for package, latest in upgrades(graph, direct_dependencies(graph.lock)):
            graph.observer.status("Behind", f"{package} (available: {latest})")
        _tell_changes(graph, is_dry_run=is_dry_run, verbs={})


def outdated(invocation: Invocation) -> None:
    """Print what `update` would move, and what has a release that only a new requirement would allow."""
    with invocation.graph(needs_sources=False) as graph:
        lock = graph.choose(graph.stored_lock())
        changes = changes_between(lock, graph.choose(lock, update=()))
        moved = {each.before.id: each.after for each in changes if each.before and each.after and each.has_moved}
        latest = dict(upgrades(graph, [*direct_dependencies(lock), *moved]))
        rows = [
            (
                each.name,
                revision_of(locked),
                revision_of(moved[each]) if each in moved else "-",
                str(latest.get(each, "-")),
            )
            for each, locked in lock.packages.items()
            if each in moved or each in latest
        ]
    if rows:
        print_lines(table_lines([("name", "locked", "compatible", "latest"), *rows]))
    else:
        invocation.console.status("Checked", "the dependencies: none has a newer release")


def _tell_changes(graph: Graph, *, is_dry_run: bool, verbs: dict[str, str]) -> None:
    for change in graph.changes:
        if (package := change.after or change.before) and package.id.source != PathSource("."):
            gained = f", which needs {listing(sorted(change.gained_grants))}" if change.gained_grants else ""
            graph.observer.status(verbs.get(change.verb, change.verb), change.detail + gained)
    if is_dry_run:
        graph.observer.status("Stopped", "with nothing written, since this is a dry run")


def fetch(invocation: Invocation) -> None:
    with invocation.graph(needs_sources=False) as graph:
        plan = graph.settle(consent=invocation.consent)
        count = sum(package.is_downloaded for package in plan.packages.values())
        invocation.console.status("Fetched", counted(count, "package"))


def vendor(invocation: Invocation, chosen: Path | None) -> None:
    with invocation.graph(needs_sources=False) as graph:
        folder = real_path(chosen) if chosen else graph.vendor_folder
        plan = graph.settle(revendors=True)
        graph.write_vendor(folder)
        count = sum(package.is_downloaded for package in plan.packages.values())
        invocation.console.status("Vendored", f"{counted(count, 'package')} in {shown_path(folder)}")
        if folder != graph.vendor_folder.resolve():
            table, path = "workspace" if graph.manifest.members else "package", os.path.relpath(folder, graph.root)
            graph.reporter.warning(f'builds use that folder once [{table}] has `vendor = "{path}"`')


def _selected(invocation: Invocation, graph: Graph, plan: Plan, names: Sequence[str]) -> list[PackageId]:
    by_key = {key: package for package, key in graph.keys.items()}
    is_whole = invocation.whole_workspace and not names
    return [by_key[key] for key in plan.select(invocation.folder, names, whole_workspace=is_whole)]


def tree(invocation: Invocation, inverted: Sequence[str], depth: int | None, *, only_duplicates: bool) -> None:
    with invocation.graph() as graph:
        plan = graph.settle()
        if only_duplicates:
            counts = Counter(package.name for package in graph.lock.packages)
            roots = [package for package in graph.lock.packages if counts[package.name] > 1]
        else:
            roots = _selected(invocation, graph, plan, inverted or invocation.packages)
        view = Tree(graph.lock, depth=depth, is_inverted=bool(inverted) or only_duplicates)
        print_lines([printable(line) for root in roots for line in ("", *view.lines(root))][1:])


def audit(invocation: Invocation) -> None:
    with invocation.graph() as graph:
        plan = graph.settle()
        roots = _selected(invocation, graph, plan, invocation.packages)
        under = sorted(graph.lock.reachable_from(roots, development=True) - set(roots), key=PackageId.sort_key)
        needs = dict(graph.needs)
        for package in (*roots, *under):
            key = graph.keys[package]
            if package in roots and SourceLoader(plan).is_program(key):
                needs[package] = graph.inspect(plan, [key], own=key).needs[OWN_PACKAGE]
            elif package not in needs:  # nothing depends on it, or it has errors, which this raises
                needs[package] = graph.inspect(plan, [key]).needs[key]
        print_lines(map(printable, audit_lines(graph.lock, [*roots, *under], needs, graph.caps())))
