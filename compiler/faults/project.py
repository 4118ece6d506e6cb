"""Faults in a project's manifest, files and surroundings (§1.7.6, §4.1)."""

from compiler.diagnostics import DiagnosticKind

MODULE_TWICE = DiagnosticKind(
    "E04-001",
    "the module `{module}` is also defined by {other}",
    "A module is one file, so the same path cannot be under two source roots.",
)
UNDER_TWO_ROOTS = DiagnosticKind(
    "E04-002",
    "this file is under both the source roots `{first}` and `{second}`",
    "Each source file is under exactly one root.",
)
OUTSIDE_ROOTS = DiagnosticKind(
    "E04-002",
    "this file is under no source root, so it is not a module",
    "Move it under one of the `roots` of Cursive.toml.",
    "warning",
)
BAD_MODULE_NAME = DiagnosticKind(
    "E04-003",
    "`{name}` cannot be part of a module's path",
    "The names of source files and their folders are identifiers.",
)
CASE_COLLISION = DiagnosticKind(
    "E04-004",
    "the path of this file differs only by case from that of {other}",
    "This file system cannot tell them apart.",
)
RESERVED_MODULE_NAME = DiagnosticKind("E04-005", "`{name}` is reserved, so it cannot be part of a module's path", "")
BAD_MANIFEST = DiagnosticKind(
    "E04-006",
    "{problem}",
    'A manifest has `version = "1.0.0"` under [cursive.language], and `roots = ["src"]` under [cursive.source].',
)
NO_MANIFEST = DiagnosticKind(
    "E04-006", "{problem}", "`cursive new NAME` makes a project, and `cursive init` makes one here."
)
MAY_COLLIDE = DiagnosticKind(
    "E04-007",
    "the path of this file differs only by case from that of {other}",
    "On macOS and Windows they would be one file.",
    "warning",
)

BAD_SETTING = DiagnosticKind("C0300", "{problem}", "")
UNKNOWN_KEY = DiagnosticKind("C0301", "[{table}] has no key `{key}`", "It is ignored.", "warning")
UNREADABLE = DiagnosticKind("C0302", "this cannot be read: {reason}", "")
SYSTEM_ERROR = DiagnosticKind("C0303", "{problem}", "")
LINK_FAILED = DiagnosticKind("C0304", "linking failed: {output}", "")
CACHE_UNUSABLE = DiagnosticKind("C0305", "{problem}", "", "warning")
NOT_A_PROGRAM = DiagnosticKind(
    "C0306", "`{name}` is a library, so there is nothing to run", "A program has a module `main`."
)
NO_RUNNER = DiagnosticKind(
    "C0421",
    "a program for `{target}` cannot run here, since {problem}; name a runner in {variable}",
    'A runner is a command that is given the executable. The manifest can name it too: [target.NAME] runner = "wine".',
)
CACHE_DIFFERS = DiagnosticKind(
    "C0307",
    "the cached result of `{subject}` ({stage}) differs from a fresh one, in {outputs}",
    "Someone has put a false result in the cache, or the compiler is not deterministic. The fresh one replaces it.",
)
WARNINGS_DENIED = DiagnosticKind("C0309", "{warnings}, and `--deny-warnings` allows none", "")

PACKAGE_ERROR = DiagnosticKind("C0310", "{problem}", "")
PACKAGE_WARNING = DiagnosticKind("C0311", "{problem}", "", "warning")
HIDES_DEPENDENCY = DiagnosticKind(
    "C0312",
    "`{path}` names both this module and one of the dependency `{alias}`",
    'Rename the file, or the dependency: `other = { package = "NAME", ... }`.',
)
GRANT_GAINED = DiagnosticKind("C0313", "{package} now needs the grant `{grant}`, in `{item}`", "")
GRANT_OVER_CAP = DiagnosticKind(
    "C0314",
    "{package} needs the grant `{grant}`, in `{item}`, but `{dependent}` allows `{alias}` {allowed}",
    "`grants` caps a dependency and everything under it. Add the grant to the list, or choose another version.",
)
VERSION_TOO_SMALL = DiagnosticKind(
    "C0315",
    "{version} is too small a step from {earlier}, since {reason}; publish it as {least}",
    "Whoever depends on the earlier version would get this one on their next update.",
)
