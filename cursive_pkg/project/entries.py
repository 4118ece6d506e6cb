"""The tables of a manifest that name other packages: dependencies, patches and registries. The keys are Cargo's."""

from collections.abc import Sequence
from typing import Literal

from compiler.diagnostics import listing, nearest_name
from compiler.faults.project import BAD_SETTING
from compiler.syntax.words import RESERVED_WORDS
from cursive_pkg.project.document import Document
from cursive_pkg.project.manifest import Entry

DEPENDENCIES, DEVELOPMENT_DEPENDENCIES = "dependencies", "dev-dependencies"
REFERENCES: tuple[Literal["branch", "tag", "rev"], ...] = ("branch", "tag", "rev")
SOURCE_KEYS = ("path", "git", *REFERENCES, "registry")
_ENTRY_KEYS = ("version", *SOURCE_KEYS, "package", "grants")
_CARGO_DEFAULT_REGISTRY = "crates-io"


def import_name(alias: str) -> str:
    return alias.replace("-", "_")


def why_not_importable(alias: str) -> str | None:
    if import_name(alias) in RESERVED_WORDS or alias == "std":
        return f"`{alias}` is reserved, so no dependency can be imported by that name"
    return None


def read_dependencies(document: Document) -> list[Entry]:
    entries = []
    for table in (DEPENDENCIES, DEVELOPMENT_DEPENDENCIES):
        taken: dict[str, str] = {}
        for alias in document.table(table) or ():
            entry = _entry(document, [table, alias])
            entry.is_development = table == DEVELOPMENT_DEPENDENCIES
            entries.append(entry)
            if problem := why_not_importable(alias):
                problem += f'; rename it: `other = {{ package = "{entry.name}", ... }}`'
            elif (other := taken.setdefault(import_name(alias), alias)) != alias:
                problem = f"`{alias}` and `{other}` would both be imported as `{import_name(alias)}`"
            if problem:
                document.report([table, alias], BAD_SETTING, problem=problem)
    return entries


def read_patches(document: Document) -> list[tuple[str, Entry]]:
    """Entries stand under [patch.REGISTRY] or [patch."URL"], or for the default registry under [patch] itself."""
    patches = []
    for key in document.table("patch") or ():
        table = document.table("patch", key) or {}
        is_entry = any(isinstance(table.get(source), str) for source in ("path", "git"))
        original = "default" if is_entry or key == _CARGO_DEFAULT_REGISTRY else key
        for path in [["patch", key]] if is_entry else [["patch", key, alias] for alias in table]:
            entry = _entry(document, path)
            if entry.path is None and entry.git is None:
                document.report(path, BAD_SETTING, problem="a patch has a `path` or a `git`")
            patches.append((original, entry))
    return patches


def read_registries(document: Document) -> dict[str, str]:
    registries = {}
    for name, written in (document.table("registries") or {}).items():
        document.warn_of_unknown_keys(["registries", name], ["index"])
        location = written.get("index") if isinstance(written, dict) else written
        if name == "default":
            problem = "the default registry is the user's choice, made with CURSIVE_REGISTRY; give this another name"
        elif not isinstance(location, str) or not location.isprintable():
            problem = 'a registry is written `NAME = { index = "URL or folder" }`'
        else:
            registries[name] = location
            continue
        document.report(["registries", name], BAD_SETTING, problem=problem)
    return registries


def _entry(document: Document, path: Sequence[str]) -> Entry:
    alias, written = path[-1], document.get(*path)
    entry = Entry(alias, alias)
    if isinstance(written, str):
        entry.version = written
    elif isinstance(written, dict):
        document.warn_of_unknown_keys(path, _ENTRY_KEYS)
        entry.name = document.text(*path, "package") or alias
        entry.version, entry.registry = document.text(*path, "version"), document.text(*path, "registry")
        entry.path, entry.git = document.text(*path, "path"), document.text(*path, "git")
        entry.grants = document.texts(*path, "grants")
        for kind in REFERENCES:
            if (name := document.text(*path, kind)) is not None:
                entry.reference = kind, name
    if problem := _shape_problem(alias, written) or why_invalid(entry):
        document.report(path, BAD_SETTING, problem=problem)
    return entry


def _shape_problem(alias: str, written: object) -> str | None:
    if isinstance(written, str):
        return None
    if not isinstance(written, dict) or not written.keys() & {"version", "path", "git"}:
        return f'`{alias}` needs a version like "1.2", or a table with a `version`, a `path` or a `git`'
    if empty := [key for key in SOURCE_KEYS if written.get(key) == ""]:
        return f"the `{empty[0]}` of `{alias}` is empty"
    for rivals in (("path", "git"), ("git", "registry"), REFERENCES):
        if len(given := [key for key in rivals if key in written]) > 1:
            return f"`{alias}` has {listing(given)}, which exclude each other"
    if "git" not in written and (given := [key for key in REFERENCES if key in written]):
        return f"`{alias}` has a `{given[0]}`, but no `git`"
    return None


def why_invalid(entry: Entry) -> str | None:
    """What is wrong with the names, the requirement or the grants of an entry."""
    from registry_client.errors import PackageError  # a project without dependencies is spared these
    from registry_client.names import check_name
    from registry_client.requirements import Requirement

    try:
        check_name(entry.alias)
        check_name(entry.name)
        if entry.version is not None:
            Requirement.parse(entry.version)
    except PackageError as error:
        return str(error)
    return next(filter(None, map(_why_no_grant, entry.grants or ())), None)


def _why_no_grant(name: str) -> str | None:
    """A package's own grant, like `json::cache`, cannot be told from a mistake before the package is here."""
    from compiler.model.builtin import BUILTIN_GRANTS, RESERVED_GRANT_NAMES

    first, *rest = name.split("::")
    if name in BUILTIN_GRANTS or (rest and first not in RESERVED_GRANT_NAMES and all(map(str.isidentifier, rest))):
        return None
    nearest = nearest_name(name, BUILTIN_GRANTS)
    return f"there is no grant `{name}`" + (f"; did you mean `{nearest}`?" if nearest else "")
