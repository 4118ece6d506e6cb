"""What the compiler must know of `std` before it loads any of it. `python -m tools.std_index` writes this file."""

# fmt: off
EXTENSIONS: dict[str, tuple[str, str]] = {
    "std::adapters::AnyIterator": ("any std::prelude::Iterator",
        "filter filter_map flat_map enumerate zip chain take skip take_while skip_while step_by peekable"),
    "std::bytes::Bytes": ("SliceType",
        "find_byte find split"),
    "std::characters::Char": ("char",
        "from_u32 from_digit to_digit is_digit is_whitespace is_control is_ascii is_ascii_digit"
        " is_ascii_hexdigit is_ascii_lowercase is_ascii_uppercase is_ascii_alphabetic is_ascii_alphanumeric"
        " is_ascii_punctuation to_ascii_lowercase to_ascii_uppercase"),
    "std::characters::Text": ("string@View",
        "chars char_indices"),
    "std::child_signals::AnyChild": ("std::command::Child",
        "send_signal"),
    "std::cloning::AnyIterator": ("any std::prelude::Iterator",
        "cloned"),
    "std::draining::AnyList": ("std::list::List",
        "drain"),
    "std::editing::Text": ("string@View",
        "from_utf8 from_utf8_lossy replace repeat"),
    "std::editing::Owned": ("std::text::Managed",
        "pop truncate insert_str"),
    "std::endian::AnyNumber": ("any std::endian::Encodable",
        "to_le_bytes to_be_bytes from_le_bytes from_be_bytes"),
    "std::endian::Single": ("f32",
        "to_bits from_bits"),
    "std::endian::Double": ("f64",
        "to_bits from_bits"),
    "std::extremes::AnyIterator": ("any std::prelude::Iterator",
        "min max"),
    "std::ffi::Text": ("string@View",
        "as_c_ptr from_c_str"),
    "std::ffi::Owned": ("std::text::Managed",
        "as_c_ptr"),
    "std::finding::AnyIterator": ("any std::prelude::Iterator",
        "find position any all nth last"),
    "std::floats::AnyFloat": ("any std::num::Float",
        "abs min max clamp copysign floor ceil trunc round fract sqrt cbrt hypot mul_add powf powi exp exp2 ln"
        " log2 log10 sin cos tan asin acos atan atan2 sinh cosh tanh is_nan is_finite is_infinite log signum"
        " to_radians to_degrees"),
    "std::gathering::AnyIterator": ("any std::prelude::Iterator",
        "collect try_collect count join"),
    "std::integers::AnyInteger": ("any std::num::Integer",
        "abs signum min max clamp pow rem_euclid div_euclid div_ceil next_multiple_of abs_diff is_power_of_two"
        " next_power_of_two ilog2 checked_add checked_sub checked_mul checked_div saturating_add saturating_sub"
        " saturating_mul try_from count_ones count_zeros leading_zeros trailing_zeros rotate_left rotate_right"
        " reverse_bits swap_bytes"),
    "std::lending::Slice": ("SliceType",
        "iter iter_mut"),
    "std::lists::AnyList": ("std::list::List",
        "filled resize extend extend_from_slice extend_from_within into_iter append split_off retain dedup"),
    "std::lists::Slice": ("SliceType",
        "to_list join"),
    "std::map_iterators::AnyMap": ("std::map::Map",
        "iter into_iter"),
    "std::mapping::AnyIterator": ("any std::prelude::Iterator",
        "map"),
    "std::metadata::AnyFile": ("std::fs::File",
        "metadata"),
    "std::numerals::Text": ("string@View",
        "parse_i32 parse_i64 parse_u32 parse_u64 parse_usize parse_f64 parse_f32 parse_bool"),
    "std::numerals::AnyInteger": ("any std::num::Integer",
        "from_str_radix"),
    "std::options::Maybe": ("UnionType",
        "is_some is_none unwrap_or unwrap_or_else unwrap expect map ok_or map_or or or_else ok_or_else and_then"
        " filter is_some_and take"),
    "std::pieces::Slice": ("SliceType",
        "chunks chunks_exact windows split_at"),
    "std::ranges::AnyRange": ("std::prelude::Range",
        "step_by rev"),
    "std::ranges::AnyRangeInclusive": ("std::prelude::RangeInclusive",
        "step_by rev"),
    "std::reading::AnyReader": ("any std::streams::Read",
        "read_exact read_to_end read_to_string"),
    "std::redirection::AnyStdio": ("std::command::Stdio",
        "from_file"),
    "std::reducing::AnyIterator": ("any std::prelude::Iterator",
        "fold reduce for_each sum product min_by_key max_by_key min_by max_by"),
    "std::results::Fallible": ("UnionType",
        "is_ok is_err unwrap expect unwrap_err unwrap_or unwrap_or_else ok err map and_then map_err"),
    "std::searching::Text": ("string@View",
        "starts_with ends_with strip_prefix strip_suffix find contains rfind split_once rsplit_once"),
    "std::seeking::AnyFile": ("std::fs::File",
        "seek set_len sync_all"),
    "std::set_iterators::AnySet": ("std::set::Set",
        "iter into_iter"),
    "std::slices::Slice": ("SliceType",
        "first last get contains position any all starts_with ends_with min max fill copy_from_slice reverse"),
    "std::sorting::Slice": ("SliceType",
        "sort sort_by sort_by_key is_sorted binary_search binary_search_by partition_point"),
    "std::splitting::Text": ("string@View",
        "trim_start trim_end trim lines split split_whitespace"),
    "std::unicode::Char": ("char",
        "is_alphabetic is_numeric is_alphanumeric is_lowercase is_uppercase to_lowercase to_uppercase"),
    "std::unicode::Text": ("string@View",
        "to_lowercase to_uppercase"),
    "std::writing::AnyWriter": ("any std::streams::Write",
        "write write_all write_line write_bytes flush"),
}
"""For each alias that gives members to a type: the type's head, or else `any` and its bound; and the members."""

REEXPORTS: dict[tuple[str, str], str] = {
    ("std::bench", "std::hint"):
        "black_box",
    ("std::codegen", "std::comptime"):
        "FieldSpec GenericKind GenericParamSpec ParamSpec Permission ProcedureSpec QuotedBlock QuotedExpr"
        " ReceiverSpec SequentSpec TypeKind TypeRef TypeSpec VariantSpec Visibility FieldInfo ParamInfo"
        " ProcedureInfo StateInfo TransitionInfo TypeInfo VariantInfo ident param_const param_unique"
        " sequent_pure sequent_with_grants type_named",
    ("std::collections", "std::list"):
        "List",
    ("std::collections", "std::map"):
        "Map",
    ("std::collections", "std::set"):
        "Set",
    ("std::collections", "std::deque"):
        "Deque",
    ("std::collections", "std::heap"):
        "Heap Reverse",
    ("std::collections", "std::btree"):
        "BTreeMap",
    ("std::fs", "std::copying"):
        "copy",
    ("std::fs", "std::links"):
        "canonicalize hard_link read_link symlink",
    ("std::fs", "std::metadata"):
        "Metadata metadata set_modified set_permissions symlink_metadata",
    ("std::fs", "std::seeking"):
        "SeekFrom",
    ("std::fs", "std::streams"):
        "Error ErrorKind",
    ("std::io", "std::buffered"):
        "BufReader BufWriter Lines copy",
    ("std::io", "std::cursor"):
        "Cursor",
    ("std::io", "std::standard_streams"):
        "Stderr Stdin Stdout stderr stdin stdout",
    ("std::io", "std::streams"):
        "Error ErrorKind Read Write",
    ("std::iter", "std::adapters"):
        "Chain Enumerate Filter FilterMap FlatMap Peekable Skip SkipWhile Take TakeWhile Zip",
    ("std::iter", "std::btree"):
        "Entries",
    ("std::iter", "std::bytes"):
        "SplitBytes",
    ("std::iter", "std::characters"):
        "CharIndices Chars",
    ("std::iter", "std::cloning"):
        "Cloned",
    ("std::iter", "std::generating"):
        "FromFn from_fn",
    ("std::iter", "std::lending"):
        "Iter Rev",
    ("std::iter", "std::map_iterators"):
        "Pairs",
    ("std::iter", "std::mapping"):
        "Mapped",
    ("std::iter", "std::pieces"):
        "Pieces",
    ("std::iter", "std::ranges"):
        "Steps",
    ("std::iter", "std::splitting"):
        "Lines Split SplitWhitespace",
    ("std::net", "std::streams"):
        "Error ErrorKind",
    ("std::prelude", "std::atomic"):
        "Ordering",
    ("std::prelude", "std::sync"):
        "Channel ChannelError LockError Mutex MutexGuard RwLock",
    ("std::prelude", "std::thread"):
        "Thread ThreadId spawn",
    ("std::process", "std::command"):
        "Child Command ExitStatus Output PipeReader PipeWriter Stdio",
    ("std::process", "std::process_id"):
        "id",
    ("std::signal", "std::streams"):
        "Error ErrorKind",
    ("std::slice", "std::raw_slices"):
        "from_raw_parts from_raw_parts_mut",
    ("std::sync", "std::atomic"):
        "Ordering",
    ("std::thread", "std::parallelism"):
        "available_parallelism",
    ("std::time", "std::calendar"):
        "DateTime SystemTime",
}
"""For a module and another whose items it re-exports: the names of those items."""

COMPTIME_EXPORTS = (
    "TypeKind Visibility Permission TypeRef QuotedBlock QuotedExpr TypeInfo FieldInfo VariantInfo ProcedureInfo"
    " ParamInfo StateInfo TransitionInfo ProcedureSpec ReceiverSpec ParamSpec SequentSpec TypeSpec FieldSpec"
    " VariantSpec GenericParamSpec GenericKind comptime_assert comptime_error comptime_warning comptime_note"
    " cfg_value cfg target_os target_arch target_endian target_pointer_width string_concat string_join"
    " usize_to_string array_push gensym parse_usize is_power_of_two round_up_to_power_of_two type_info"
    " reflect_type fields_of procedures_of variants_of states_of transitions_of has_field has_procedure"
    " has_variant field_offset field_info_of procedure_info_of variant_info_of type_named ident sequent_pure"
    " sequent_with_grants param_const param_unique"
)
