"""Faults in the text and the grammar (clause 2, Annex A)."""

from compiler.diagnostics import DiagnosticKind

NOT_UTF8 = DiagnosticKind(
    "E02-001",
    "this file is not valid UTF-8{encoding}",
    "Cursive sources are UTF-8. Save the file again in that encoding.",
)
FILE_TOO_LARGE = DiagnosticKind("E02-002", "this file is larger than {limit} MiB", "Split it into several modules.")
STRAY_BOM = DiagnosticKind(
    "E02-003", "a byte order mark stands inside the file", "U+FEFF may only be the first character of a file."
)
CONTROL_CHARACTER = DiagnosticKind(
    "E02-004",
    "the control character U+{code:04X} is not allowed here",
    "Outside literals the only control characters are tab, line feed, carriage return and form feed. NUL is"
    " written `\\0`.",
)
OPEN_STRING = DiagnosticKind(
    "E02-200", "this string is never closed", "A string ends on its own line. Write `\\n` for a line break."
)
BAD_ESCAPE = DiagnosticKind(
    "E02-201",
    "`{escape}` is not a valid escape",
    "The escapes are \\n \\r \\t \\\\ \\\" \\' \\0 \\xNN, and \\u{...} with a Unicode scalar value.",
)
BAD_CHARACTER_LITERAL = DiagnosticKind(
    "E02-203", "a character literal holds exactly one character", "Use double quotes for a string."
)
BYTE_LITERAL = DiagnosticKind(
    "E02-203", "there are no byte literals", "An ASCII byte is written `'a' as u8`, in a pattern too."
)
OPEN_CHARACTER = DiagnosticKind(
    "E02-203",
    "this `'` is never closed",
    "A character is written `'a'`. A label is declared with a `:` after it, and there are no lifetimes.",
)
BAD_NUMBER = DiagnosticKind(
    "E02-206",
    "`{text}` is not a valid number",
    "`_` stands only between digits, and a suffix is a numeric type such as `u8` or `f32`.",
)
RESERVED_WORD = DiagnosticKind(
    "E02-208",
    "`{word}` is a reserved word",
    "A reserved word can name a field or a member procedure, and nothing else.",
)
OPEN_COMMENT = DiagnosticKind(
    "E02-209",
    "this comment is never closed (open at depth {depth})",
    "Block comments nest: each `/*` needs its own `*/`.",
)
BAD_CHARACTER = DiagnosticKind(
    "E02-210",
    "`{character}` (U+{code:04X}) cannot stand in a program",
    "Outside comments and literals, text that is not ASCII must be part of a name.",
)
UNEXPECTED_END = DiagnosticKind(
    "E02-211",
    "the file ends where {wanted} should be",
    "An open bracket or a trailing operator continues a statement on the next line.",
)
OPEN_BRACKET = DiagnosticKind(
    "E02-211", "this `{bracket}` is never closed", "Of the brackets that are open, the indentation points to this one."
)
STRAY_BRACKET = DiagnosticKind(
    "C0104", "this `{bracket}` closes nothing", "Remove it, or add the opening bracket that belongs to it."
)
NESTED_TOO_DEEP = DiagnosticKind(
    "E02-300", "{what} nest more than {limit} deep", "Move the inner part into a binding or a procedure of its own."
)
STATEMENT_AT_MODULE_SCOPE = DiagnosticKind(
    "E02-301",
    "expected a declaration, found {found}",
    "Module scope holds only imports and declarations. Statements belong in a procedure.",
)
UNEXPECTED_TOKEN = DiagnosticKind("C0100", "expected {wanted}, found {found}", "")
RESULT_NOT_LAST = DiagnosticKind(
    "C0101",
    "`result` is the last statement of its block, but more follows",
    "What follows could never run. To go on with the value, end this line with the operator.",
)
STRAY_SYMBOL = DiagnosticKind(
    "C0102",
    "`{symbol}` means nothing in Cursive",
    "A comment starts with `//`, an attribute stands in `[[ ]]`, and a union is `A \\/ B`.",
)
RECORD_IN_HEAD = DiagnosticKind(
    "C0103", "a record literal in a condition needs parentheses", "Without them its `{` opens the block."
)
DUPLICATE_USE = DiagnosticKind("E04-100", "`{name}` is listed twice", "Each name appears once in a `use` list.")
VISIBLE_IMPORT = DiagnosticKind(
    "E04-102",
    "an import takes no visibility",
    "To re-export a module, import it and then write `public use` with its name.",
)
PURE_BODY_WITH_SEQUENT = DiagnosticKind(
    "E05-408",
    "a procedure with an expression body takes no sequent",
    "An expression body is pure. Use a block with `result` to declare grants or conditions.",
)
VISIBLE_LOCAL = DiagnosticKind(
    "E05-602", "a local declaration takes no visibility", "What a block declares is visible in that block alone."
)
USE_VISIBILITY = DiagnosticKind(
    "E05-604", "only `public` may stand before `use`", "A plain `use` is already internal to its module."
)
LOCAL_GRANT = DiagnosticKind(
    "E05-902", "a grant cannot be declared inside another item", "Grants are declared at module scope."
)
LOCAL_IMPORT = DiagnosticKind(
    "E06-202",
    "`{word}` cannot stand in a block",
    "Imports and uses belong to module scope. Move this to the top of the file.",
)
PATH_TOO_LONG = DiagnosticKind(
    "E06-406", "this path has more than {limit} components", "Import the module under an alias."
)
EMPTY_PATH_COMPONENT = DiagnosticKind(
    "E06-407", "a path has no empty component", "Paths start at the source root without a leading `::`."
)
CHAINED_ASSIGNMENT = DiagnosticKind(
    "E08-342", "assignments do not chain", "An assignment has no value. Write one statement for each."
)
TUPLE_OF_ONE = DiagnosticKind(
    "E08-403", "a tuple has at least two parts", "Leave out the comma to group a single value."
)
BINDING_AS_OPERAND = DiagnosticKind(
    "E08-520", "a binding is a statement, not a value", "Bind the value on a line of its own, then use its name."
)
GRANT_BOUND_COLON = DiagnosticKind(
    "E10-109",
    "a grant bound is written with `<:`",
    "`G <: { io::write }`, or `⊆`, limits a grant parameter. `:` bounds a type.",
)
BAD_PARTITION = DiagnosticKind(
    "E11-311",
    "a partition is named by an identifier or `_`",
    "`<<Name>>` starts a group of fields, and `<<_>>` ends it.",
)
SEQUENT_BRACKETS = DiagnosticKind(
    "E12-001", "a sequent stands in double brackets", "Write `[[ grants |- must => will ]]`."
)
SEQUENT_TURNSTILE = DiagnosticKind(
    "E12-002", "one `|-` must separate the grants from the conditions", "Write `[[ grants |- must => will ]]`."
)
SEQUENT_ARROW = DiagnosticKind(
    "E12-003", "a sequent has only one `=>`", "An implication inside a condition needs parentheses."
)
SEQUENT_ORDER = DiagnosticKind(
    "E12-004", "the parts of this sequent are out of order", "Write `[[ grants |- must => will ]]`."
)
NOT_COMPILED = DiagnosticKind(
    "C0200",
    "{feature} cannot be compiled yet",
    "This is part of Cursive 1.0, but this version of the compiler does not implement it.",
)
