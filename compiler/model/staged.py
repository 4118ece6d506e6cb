"""Which modules need the compile-time part of `std`. Its names are the prelude's, but it is loaded on demand."""

from collections.abc import Collection, Sequence

COMPTIME, CODEGEN = "std::comptime", "std::codegen"
EVALUATE = f"{COMPTIME}::evaluate"
"""A call of it stands for a block that waits for its generic arguments."""
REMARK_CODES = ("E16-032", "C0210")
"""Of `comptime_warning` and `comptime_note`."""
COMPTIME_NAMES = frozenset(
    """TypeKind Visibility Permission TypeRef QuotedBlock QuotedExpr TypeInfo FieldInfo VariantInfo ProcedureInfo
    ParamInfo StateInfo TransitionInfo ProcedureSpec ReceiverSpec ParamSpec SequentSpec TypeSpec FieldSpec VariantSpec
    GenericParamSpec GenericKind comptime_assert comptime_error comptime_warning comptime_note cfg_value cfg target_os
    target_arch target_endian target_pointer_width string_concat string_join usize_to_string array_push gensym
    parse_usize is_power_of_two round_up_to_power_of_two type_info reflect_type fields_of procedures_of variants_of
    states_of transitions_of has_field has_procedure has_variant field_offset field_info_of procedure_info_of
    variant_info_of type_named ident sequent_pure sequent_with_grants param_const param_unique""".split()  # noqa: SIM905
)
"""A test holds this against the source."""
_SIGNS = COMPTIME_NAMES | {"comptime"}
_MAKES_IT_OWN = (".", "::", "procedure", "record", "enum", "modal", "type")


def staged_modules(words: Sequence[str], declared: Collection[str]) -> list[str]:
    """The modules that a file with these tokens needs. `declared` are the names that it has taken for itself."""
    found = _SIGNS.intersection(words)
    if found and "comptime" not in found:
        found = frozenset(
            word
            for before, word, after in zip(words, words[1:], words[2:], strict=False)
            if word in found and word not in declared and before not in _MAKES_IT_OWN
            if word[0].isupper() or after in ("(", "<", "::")
        )
    return [COMPTIME, CODEGEN] if "TypeRef" in found else [COMPTIME] if found else []
