"""Reading and checking a manifest. Unknown tables are ignored (§4.1.4), but not an unknown key in one of ours."""

import json
import os
import posixpath
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from compiler.diagnostics import listing
from compiler.faults.project import BAD_MANIFEST, BAD_SETTING, PACKAGE_WARNING
from compiler.target.options import NAMED_TARGETS, OTHER_SPELLINGS
from cursive_pkg.project.document import Document
from cursive_pkg.project.entries import read_dependencies, read_patches, read_registries
from cursive_pkg.project.manifest import MANIFEST_NAME, Manifest, Members, Profile, case_hint, is_package_name
from cursive_pkg.project.native import read_native
from cursive_pkg.project.settings import BUILT_IN_KEYS

LANGUAGE_VERSION = (1, 0)
_VERSION = re.compile(
    r"(0|[1-9][0-9]{0,8})\.(0|[1-9][0-9]{0,8})\.(0|[1-9][0-9]{0,8})(-[0-9A-Za-z.-]+)?(\+[0-9A-Za-z.-]+)?"
)
_ROOT_KEYS = ("minimum-release-age", "vendor")
_PACKAGE_KEYS = (
    "name", "version", "description", "authors", "license", "license-file", "readme", "repository", "homepage",
    "documentation", "keywords", "categories", "metadata", "publish", "include", "exclude", *_ROOT_KEYS,
)  # fmt: skip
_WORKSPACE_KEYS = ("members", "exclude", "default-members", "package", "dependencies", "metadata", *_ROOT_KEYS)
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 604800}
_PROFILE_CHOICES = {"panic": ("unwind", "abort"), "cpu": ("baseline", "native")}
_LANGUAGE, _SOURCE = ("cursive", "language"), ("cursive", "source")


def read_manifest(folder: Path, document: Document, *, needs_sources: bool = True) -> Manifest:
    """Without `needs_sources`, the source roots and C files that the manifest names may be absent."""
    roots, is_package = [], not _is_only_a_workspace(document, folder)
    if is_package:
        _check_language(document)
        roots = _roots(document, folder, needs_sources=needs_sources)
    name = _name(document)
    debug = _profile(document, "debug" if document.get("profile", "debug") is not None else "dev")
    release = _profile(document, "release")
    document.warn_of_unknown_keys(["profile"], ("dev", "debug", "release"))
    publish = document.get("package", "publish")
    manifest = Manifest(
        name,
        roots,
        debug,
        release,
        document.diagnostics,
        version=document.get("package", "version"),
        description=document.text("package", "description") or "",
        publishes_to=None if publish is True else [] if publish is False else document.texts("package", "publish"),
        include=document.texts("package", "include") or [],
        exclude=document.texts("package", "exclude") or [],
        dependencies=read_dependencies(document),
        patches=read_patches(document),
        registries=read_registries(document),
        members=_members(document, folder),
        minimum_release_age=_minimum_release_age(document),
        vendor=document.text(*_root_setting(document, "vendor")) or "vendor",
        settings=_settings(document),
        native=read_native(document, folder, needs_sources=needs_sources),
        runners=_runners(document),
    )
    if not is_package and manifest.dependencies:
        problem = "this is only a workspace, so it has no dependencies; list them in a member's manifest"
        document.report(["dependencies"], BAD_SETTING, problem=problem)
    document.raise_errors()
    return manifest


def _is_only_a_workspace(document: Document, folder: Path) -> bool:
    if document.get("workspace") is None or document.get("package") is not None:
        return False
    roots = document.get(*_SOURCE, "roots")
    return not (isinstance(roots, list) and any(os.path.isdir(folder / str(root)) for root in roots))


def _members(document: Document, folder: Path) -> Members | None:
    if document.table("workspace") is None:
        return None
    document.warn_of_unknown_keys(["workspace"], _WORKSPACE_KEYS)
    keys = "members", "exclude", "default-members"
    members = Members(*(tuple(document.texts("workspace", key) or ()) for key in keys))
    every = {folder, *members.folders(folder)}
    for key, patterns in (("members", members.included), ("default-members", members.default)):
        for index, pattern in enumerate(patterns):
            for member in members.folders(folder, (pattern,)):
                if not os.path.isfile(member / MANIFEST_NAME):
                    problem = f"the member `{pattern}` has no {MANIFEST_NAME}{case_hint(member)}"
                elif member not in every:
                    problem = f"`{pattern}` is not among the `members`"
                else:
                    continue
                document.report(["workspace", key, index], BAD_SETTING, problem=problem)
    return members


def _settings(document: Document) -> dict[str, str]:
    settings = {}
    for key, value in (document.table("cursive", "config") or {}).items():
        if key in BUILT_IN_KEYS:
            document.report(["cursive", "config", key], BAD_SETTING, problem=f"the setting `{key}` is built in")
        elif not isinstance(value, str | int):
            document.report(
                ["cursive", "config", key], BAD_SETTING, problem=f"`{key}` is a string, an integer or a boolean"
            )
        settings[key] = str(value).lower() if isinstance(value, bool) else str(value)
    return settings


def _runners(document: Document) -> dict[str, list[str]]:
    """The `runner` of each [target.NAME]. Nothing else under [target] is ours."""
    runners, tables = {}, document.get("target")
    for key, table in tables.items() if isinstance(tables, dict) else ():
        if not isinstance(table, dict) or (written := table.get("runner")) is None:
            continue
        path, name = ("target", key, "runner"), OTHER_SPELLINGS.get(key, str(key))
        if name not in NAMED_TARGETS:
            document.report(
                path[:2], PACKAGE_WARNING, problem=f"`{key}` is none of the targets {listing(NAMED_TARGETS)}"
            )
        try:
            runners[name] = shlex.split(written) if isinstance(written, str) else document.texts(*path) or []
        except ValueError as error:
            document.report(path, BAD_SETTING, problem=f"the `runner` is no command: {str(error).lower()}")
    return runners


def _root_setting(document: Document, key: str) -> tuple[str, str]:
    """Where a setting of the whole workspace is written."""
    if document.get(key) is not None and not isinstance(document.get(key), dict):
        document.report([key], BAD_SETTING, problem=f"`{key}` belongs under [package] or [workspace]")
    return "package" if document.get("workspace", key) is None else "workspace", key


def warn_of_root_settings(member: Document, root: Document) -> None:
    """Warn of what a member's manifest says in vain, since only the root's counts. To repeat the root does no harm."""
    tables = [
        (table, key) for table in ("patch", "profile", "registries", "target") for key in member.table(table) or ()
    ]
    for path in (*tables, *(("package", key) for key in _ROOT_KEYS)):
        if member.get(*path) not in (None, root.get(*path)):
            setting = f"`{path[1]}`" if path[0] == "package" else f"[{'.'.join(path)}]"
            problem = f"{setting} is ignored in a member of a workspace; move it to the root's {MANIFEST_NAME}"
            member.report(path, PACKAGE_WARNING, problem=problem)


def _minimum_release_age(document: Document) -> int:
    path = _root_setting(document, "minimum-release-age")
    if (written := document.get(*path)) in (None, 0, "0"):
        return 0
    found = re.fullmatch(r"([0-9]{1,4}) ?([a-z]+)", str(written))
    for unit, seconds in _SECONDS.items():
        if found and found[2] in (unit, f"{unit}s", unit[0]):
            return int(found[1]) * seconds
    document.report(path, BAD_SETTING, problem='`minimum-release-age` is a time like "12 hours" or "7 days"')
    return 0


def _required(document: Document, table: Sequence[str], key: str) -> Any:
    name = ".".join(table)
    document.warn_of_unknown_keys(table, [key])
    if not isinstance(document.get(*table), dict):
        document.report(table, BAD_MANIFEST, problem=f"the table [{name}] is missing")
    elif document.get(*table, key) is None:
        document.report(table, BAD_MANIFEST, problem=f"[{name}] has no `{key}`")
    return document.get(*table, key)


def _check_language(document: Document) -> None:
    version = _required(document, _LANGUAGE, "version")
    found = _VERSION.fullmatch(version) if isinstance(version, str) else None
    if version is not None and found is None:
        document.report([*_LANGUAGE, "version"], BAD_MANIFEST, problem='the language version is a string like "1.0.0"')
    elif found is not None and (int(found[1]) != LANGUAGE_VERSION[0] or int(found[2]) > LANGUAGE_VERSION[1]):
        document.report(
            [*_LANGUAGE, "version"], BAD_MANIFEST, problem=f"this compiler implements Cursive 1.0, not {version}"
        )


def _roots(document: Document, folder: Path, *, needs_sources: bool) -> list[str]:
    written, path = _required(document, _SOURCE, "roots"), [*_SOURCE, "roots"]
    if written is not None and (not isinstance(written, list) or not written):
        document.report(path, BAD_MANIFEST, problem="`roots` is a list of at least one folder")
    roots: dict[str, str] = {}
    for index, root in enumerate(written if isinstance(written, list) else ()):
        if not isinstance(root, str) or not root or root.startswith("/") or "\\" in root or "\0" in root:
            problem = f"a source root is a relative path with `/`, which {json.dumps(root, default=str)} is not"
        elif needs_sources and not os.path.exists(folder / root):
            problem = f"the source root `{root}` does not exist"
        elif needs_sources and not os.path.isdir(folder / root):
            problem = f"the source root `{root}` is not a folder"
        elif (real := os.path.realpath(folder / root)) in roots:
            problem = f"the source root `{root}` is listed twice"
        else:
            roots[real] = posixpath.normpath(root)
            continue
        document.report([*path, index], BAD_MANIFEST, problem=problem)
    return list(roots.values())


def _name(document: Document) -> str | None:
    document.warn_of_unknown_keys(["package"], _PACKAGE_KEYS)
    name, version = document.get("package", "name"), document.get("package", "version")
    if not isinstance(document.get("package"), dict | None):
        document.report(["package"], BAD_SETTING, problem="`package` is a table, written [package]")
    if name is not None and not (isinstance(name, str) and is_package_name(name)):
        document.report(
            ["package", "name"],
            BAD_SETTING,
            problem="a package's name has only letters, digits, `_` and `-`, and starts with a letter",
        )
    if version is not None and not (isinstance(version, str) and _VERSION.fullmatch(version)):
        document.report(["package", "version"], BAD_SETTING, problem='a package\'s version is a string like "0.1.0"')
    return name if isinstance(name, str) else None


def _profile(document: Document, name: str) -> Profile:
    document.warn_of_unknown_keys(["profile", name], _PROFILE_CHOICES)
    for key, choices in _PROFILE_CHOICES.items():
        if document.get("profile", name, key) not in (None, *choices):
            document.report(["profile", name, key], BAD_SETTING, problem=f"`{key}` is {listing(choices, 'or')}")
    return Profile(document.get("profile", name, "panic") == "abort", document.get("profile", name, "cpu") == "native")
