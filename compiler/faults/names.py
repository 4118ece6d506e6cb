"""Faults in modules, scopes and paths (clauses 4 and 6)."""

from compiler.diagnostics import DiagnosticKind

USE_CLASH = DiagnosticKind(
    "E04-200", "`{name}` is already a name in this module", "Give one of them another name with `as`."
)
WILDCARD_CLASH = DiagnosticKind(
    "E04-201",
    "a wildcard brings `{name}`, which is already a name in this module",
    "List the names that you need instead of `*`, and rename with `as`.",
)
USE_WITHOUT_IMPORT = DiagnosticKind(
    "E04-202",
    "the module `{module}` is not imported",
    "`use` brings names from a module that this file imports; it does not import.",
)
EXPORT_CLASH = DiagnosticKind(
    "E04-203", "this module exports `{name}` twice", "Give one of them another name with `as`."
)
EXPORT_OF_HIDDEN = DiagnosticKind(
    "E04-204",
    "`{name}` cannot be re-exported, since `{module}` does not export it",
    "Every link of a chain of re-exports is `public`.",
)
NO_SUCH_MODULE = DiagnosticKind(
    "E04-205",
    "there is no module `{module}`",
    "A module is a `.cursive` file under a source root: `a::b` is `a/b.cursive`. Another package's modules need it "
    "under [dependencies] in Cursive.toml.",
)
UNKNOWN_HEAD = DiagnosticKind(
    "E04-400",
    "`{name}` is not an imported module or a type",
    "A path starts with a module that this file imports itself, or with a type.",
)
AMBIGUOUS_HEAD = DiagnosticKind(
    "E04-401", "`{name}` could be {modules}", "Write the whole path, or import one of them under an alias."
)
BROKEN_MODULE_PATH = DiagnosticKind(
    "E04-402",
    "`{path}` is not an imported module",
    "Each module is imported by its whole path; importing `a` does not import `a::b`.",
)
ALIAS_REBOUND = DiagnosticKind(
    "E04-403", "the alias `{name}` already names the module `{module}`", "An alias names one module."
)
EAGER_CYCLE = DiagnosticKind(
    "E04-500",
    "these modules cannot be initialised in any order: {cycle}",
    "Modules may import each other, but the initialisers of module-scope bindings may not need each other in a circle.",
)
INITIALISER_CYCLE = DiagnosticKind(
    "E05-701",
    "the initialiser of `{name}` needs its own value",
    "A module-scope binding is initialised after all that its initialiser reaches, through calls too.",
)
NOTHING_TO_SHADOW = DiagnosticKind(
    "E05-201",
    "there is no outer `{name}` to shadow",
    "`shadow` marks a name that hides another. Leave it out for a new name.",
)
HIDDEN_AT_MODULE_SCOPE = DiagnosticKind(
    "E05-601",
    "a module-scope item cannot be `{visibility}`",
    "Items are `internal` to their module unless they are `public`.",
)
PROTECTED_MEMBER = DiagnosticKind(
    "E05-605",
    "`{name}` is protected in `{owner}`",
    "A protected member serves only its type and the implementations of behaviors for it.",
)
RESERVED_GRANT = DiagnosticKind(
    "E05-901", "`{name}` is reserved for built-in grants", "Choose another name for the grant."
)
REDECLARED = DiagnosticKind(
    "E06-300",
    "`{name}` is declared twice",
    "Types, procedures and bindings share one set of names in each scope, and there is no overloading.",
)
SILENT_SHADOW = DiagnosticKind(
    "E06-300",
    "`{name}` hides an outer name",
    "Hiding is always written out with `shadow`, so that it cannot happen by accident.",
)
SHADOW_IN_SAME_SCOPE = DiagnosticKind(
    "E06-301",
    "`shadow` cannot hide `{name}` in its own scope",
    "`shadow` hides a name of an enclosing scope. Choose a new name, or make the first a `var`.",
)
PROTECTED_NAME = DiagnosticKind(
    "E06-302",
    "`{name}` is predeclared and cannot be declared again",
    "The primitive types, `Ptr`, `panic` and `assert` mean the same everywhere.",
)
PATTERN_SHADOWS_NOTHING = DiagnosticKind(
    "E06-303",
    "there is no outer `{name}` to shadow",
    "Under `shadow let`, every name of the pattern hides another. Put `shadow` before single names instead.",
)
UNKNOWN_NAME = DiagnosticKind("E06-401", "there is no `{name}` in this scope", "")
NOT_A_PREFIX = DiagnosticKind(
    "E06-402",
    "`{name}` is {what}, so it cannot stand here",
    "Before `::` stands a module or a type. A module is not a value, and a field is reached with `.`.",
)
NOT_EXPORTED = DiagnosticKind(
    "E04-404", "`{name}` is not public in `{module}`", "Items are internal to their module unless they are `public`."
)
NO_SUCH_ITEM = DiagnosticKind("E06-404", "the module `{module}` has no item `{name}`", "")
NO_SUCH_MEMBER = DiagnosticKind("E06-405", "`{owner}` has no {what} `{name}`", "")
AMBIGUOUS_MEMBER = DiagnosticKind(
    "E06-400",
    "`{name}` could be the procedure of {interfaces}",
    "Call it through the behavior that you mean, as `Behavior::name(value)`.",
)
HIDDEN_MEMBER = DiagnosticKind(
    "E08-240",
    "`{name}` is {visibility} in `{owner}`",
    "A private member serves only its type's own procedures, and an internal one only its module.",
)
UNKNOWN_GRANT = DiagnosticKind(
    "E12-006",
    "there is no grant `{name}`",
    "A grant is built in, or declared with `grant`. Each is listed by name; there are no wildcards.",
)
UNRESOLVED_GRANT = DiagnosticKind(
    "E12-006", "{problem}", "A grant of another module is declared there with `public grant`."
)
