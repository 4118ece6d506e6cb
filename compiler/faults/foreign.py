"""Faults at the boundary with C (clause 15)."""

from compiler.diagnostics import DiagnosticKind

UNKNOWN_CONVENTION = DiagnosticKind(
    "E15-001",
    "{problem}",
    "The calling convention is `C`. `system`, `sysv64`, `stdcall` and `fastcall` are other names for it.",
)
NOT_FOR_C = DiagnosticKind(
    "E15-002",
    "{what} has no form in C",
    "An extern signature has numbers, `bool`, raw pointers, code addresses, and `repr(C)` records and enums.",
)
FOREIGN_GRANTS = DiagnosticKind(
    "E15-003",
    "the sequent of `{name}` lacks {grants}",
    "An import lists `ffi::call`, and `unsafe::ptr` if it takes or gives a raw pointer. `unwind(catch)` needs `panic`.",
)
EXPORT_NOT_PUBLIC = DiagnosticKind(
    "E15-004", "`{name}` is exported to C, so it is `public`", "An extern procedure with a body is an export."
)
VARIADIC = DiagnosticKind(
    "E15-005",
    "a variadic function cannot be declared",
    "Wrap it in a C function with fixed parameters, and list that file in `sources` under [native].",
)
GRANT_NOT_ON_TARGET = DiagnosticKind(
    "C0420",
    "`{procedure}` needs the grant `{grant}` for {user}, but `{target}` does not have it",
    "WebAssembly has no threads, sockets, signals or child processes. Do without them, or choose another target.",
)
FOREIGN_PERMISSION = DiagnosticKind(
    "E15-006", "`{qualifier}` has no meaning in C", "C takes every argument by value. Pass a raw pointer instead."
)
FOREIGN_STATE = DiagnosticKind("E15-007", "C cannot keep the state of `{type}`", "Pass a raw pointer instead.")
LOCAL_EXTERN = DiagnosticKind(
    "E15-008", "a procedure in a block cannot be `{attribute}`", "Only a module-scope procedure has a C symbol."
)
MISPLACED_UNWIND = DiagnosticKind(
    "E15-009", "{problem}", "`unwind(abort)` or `unwind(catch)` says what a panic does at the edge of an export."
)
FOREIGN_CALL_OUTSIDE_UNSAFE = DiagnosticKind(
    "E15-010", "calling `{name}` needs an `unsafe` block", "The compiler cannot check what C code does."
)
FIELD_NOT_FOR_C = DiagnosticKind(
    "E15-030",
    "{what} has no form in C, so the field `{name}` cannot have it",
    "A field of a `repr(C)` type is a number, a `bool`, a raw pointer, a code address, a `repr(C)` type or an array.",
)
NO_TAG_TYPE = DiagnosticKind(
    "E15-031", "{problem}", 'A C enum names the integer that it is stored as: `[[repr(C, tag_type = "i32")]]`.'
)
REPEATED_NUMBER = DiagnosticKind("E08-201", "the variants `{first}` and `{second}` both have the number {number}", "")
NOT_A_CODE_ADDRESS = DiagnosticKind(
    "E15-040",
    "`{wanted}` is wanted here, but this is `{found}`",
    "Only an extern procedure of exactly that signature is such a code address, and it is no Cursive function value.",
)
SIMD_INTRINSIC = DiagnosticKind(
    "E15-052", "there are no SIMD intrinsics", "Write the loop plainly, or call a C function."
)
PLATFORM_ATTRIBUTE = DiagnosticKind(
    "E15-053", "the attribute `{name}` is not supported", 'A profile may set `cpu = "native"` for the whole program.'
)
SYMBOL_TWICE = DiagnosticKind(
    "E15-061", "the symbol `{name}` is defined twice", "All but one of the definitions of a C symbol are `weak`."
)
LINKAGE_NOT_PUBLIC = DiagnosticKind("E15-062", "`{name}` is `{attribute}`, so it is `public`", "")
OTHER_CONVENTION = DiagnosticKind("E15-080", "the calling convention `{name}` is not supported", "Write `extern(C)`.")
SYMBOL_MISMATCH = DiagnosticKind(
    "E15-081",
    "`{name}` is declared here as `{found}`, but defined as `{wanted}`",
    "An import or a weak definition has the signature of the definition that serves it.",
)
UNTYPED_NULL = DiagnosticKind(
    "C0400", "{problem}", "`null` is the null value of whichever raw pointer or code address its context wants."
)
C_FAILED = DiagnosticKind("C0401", "{file} does not compile:\n{output}", "")
NO_LIBRARY = DiagnosticKind(
    "C0402",
    "the library `{name}` is in none of {folders}",
    "Install it, or name its folder in `library-folders` under [native], or in LIBRARY_PATH.",
)
