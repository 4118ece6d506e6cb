"""The protocol's numbers and words for each kind of name."""

from cursive_pkg.ide.kinds import Kind

TYPE_HINT = 1

_ROWS = {  # CompletionItemKind, SymbolKind, and the type of a semantic token
    Kind.MODULE: (9, 2, "namespace"),
    Kind.RECORD: (22, 23, "struct"),
    Kind.ENUM: (13, 10, "enum"),
    Kind.MODAL: (7, 5, "class"),
    Kind.ALIAS: (7, 26, "type"),
    Kind.BEHAVIOR: (8, 11, "interface"),
    Kind.CONTRACT: (8, 11, "interface"),
    Kind.IMPLEMENTATION: (8, 19, "interface"),
    Kind.PROCEDURE: (3, 12, "function"),
    Kind.METHOD: (2, 6, "method"),
    Kind.FIELD: (5, 8, "property"),
    Kind.VARIANT: (20, 22, "enumMember"),
    Kind.STATE: (20, 22, "enumMember"),
    Kind.CONSTANT: (21, 14, "variable"),
    Kind.VARIABLE: (6, 13, "variable"),
    Kind.PARAMETER: (6, 13, "parameter"),
    Kind.GENERIC: (25, 26, "typeParameter"),
    Kind.GRANT: (23, 24, "event"),
    Kind.BUILT_IN_TYPE: (22, 23, "type"),
    Kind.KEYWORD: (14, 20, "keyword"),
}
COMPLETIONS = {kind: row[0] for kind, row in _ROWS.items()}
SYMBOLS = {kind: row[1] for kind, row in _ROWS.items()}
_TOKENS = {kind: row[2] for kind, row in _ROWS.items()} | {
    kind: kind.value for kind in (Kind.COMMENT, Kind.STRING, Kind.NUMBER)
}
TOKEN_TYPES = list(dict.fromkeys(_TOKENS.values()))
TOKEN_NUMBERS = {kind: TOKEN_TYPES.index(word) for kind, word in _TOKENS.items()}
TOKEN_MODIFIERS = ["declaration", "readonly", "defaultLibrary", "mutable"]
