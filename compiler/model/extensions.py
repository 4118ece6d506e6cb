"""The parts of `std` that are loaded only for a module whose text may need them.

An extension gives members to a type that is declared elsewhere, by declaring them on an alias of that type. A module
that calls a member of some name depends on every extension that has one, so what it sees follows from its own text.
The modules of `std` import the extensions that they use instead, and so load no others.
"""

from collections.abc import Iterable

COLLECTIONS = "std::collections"
"""It only re-exports. What it names is declared with it, but checked only if some module spells the item."""
_COLLECTED = {"List": "list", "Map": "map", "Set": "set", "Deque": "deque", "Heap": "heap", "Reverse": "heap"}

LATE_PRELUDE = {
    **dict.fromkeys(("spawn", "Thread", "ThreadId"), "std::thread"),
    **dict.fromkeys(("Mutex", "MutexGuard", "RwLock", "LockError", "Channel", "ChannelError"), "std::sync"),
    "Ordering": "std::atomic",
}
"""Names of the prelude whose module is loaded only for a module that spells one and does not declare it."""
_LOADED_BY = LATE_PRELUDE | {"witness": "std::witnesses"}

_MEMBERS = {
    "characters::Char": (
        "from_u32 from_digit to_digit is_digit is_whitespace is_control is_ascii is_ascii_digit is_ascii_hexdigit"
        " is_ascii_lowercase is_ascii_uppercase is_ascii_alphabetic is_ascii_alphanumeric is_ascii_punctuation"
        " to_ascii_lowercase to_ascii_uppercase"
    ),
    "characters::Text": "chars char_indices",
    "editing::Text": "from_utf8 from_utf8_lossy replace repeat",
    "editing::Owned": "pop truncate insert_str",
    "ffi::Text": "as_c_ptr from_c_str",
    "ffi::Owned": "as_c_ptr",
    "floats::Real": (
        "abs min max clamp copysign floor ceil trunc round fract sqrt cbrt hypot mul_add powf powi exp exp2 ln log2"
        " log10 sin cos tan asin acos atan atan2 sinh cosh tanh is_nan is_finite is_infinite log signum to_radians"
        " to_degrees"
    ),
    "gathering::Items": "collect count",
    "integers::Whole": (
        "abs signum min max clamp pow rem_euclid div_euclid checked_add checked_sub checked_mul checked_div"
        " saturating_add saturating_sub saturating_mul try_from count_ones count_zeros leading_zeros trailing_zeros"
        " rotate_left rotate_right reverse_bits swap_bytes"
    ),
    "lists::Growable": "filled resize extend append split_off retain dedup",
    "lists::Slice": "to_list join",
    "numerals::Whole": "from_str_radix",
    "numerals::Text": "parse_i32 parse_i64 parse_u32 parse_u64 parse_usize parse_f64 parse_f32 parse_bool",
    "options::Maybe": "is_some is_none unwrap_or unwrap_or_else unwrap expect map ok_or map_or or",
    "ranges::Below": "step_by rev",
    "ranges::Through": "step_by rev",
    "searching::Text": "starts_with ends_with strip_prefix strip_suffix find contains rfind split_once rsplit_once",
    "slices::Slice": (
        "first last get contains position any all starts_with ends_with min max fill copy_from_slice reverse"
    ),
    "sorting::Slice": "sort sort_by sort_by_key is_sorted binary_search binary_search_by partition_point",
    "splitting::Text": "trim_start trim_end trim lines split split_whitespace",
    "unicode::Char": "is_alphabetic is_numeric is_alphanumeric is_lowercase is_uppercase to_lowercase to_uppercase",
    "unicode::Text": "to_lowercase to_uppercase",
}
EXTENSIONS = {f"std::{alias}": names.split() for alias, names in _MEMBERS.items()}
"""The members of each alias. A test holds this against the sources."""

_ALIASES: dict[str, list[str]] = {}
for _alias, _names in EXTENSIONS.items():
    for _name in _names:
        _ALIASES.setdefault(_name, []).append(_alias)


def aliases_with(member: str) -> list[str]:
    return _ALIASES.get(member, [])


def extensions_for(members: Iterable[str]) -> set[str]:
    return {alias.rpartition("::")[0] for member in members for alias in aliases_with(member)}


def collections_among(words: Iterable[str]) -> set[str]:
    return {f"std::{_COLLECTED[word]}" for word in _COLLECTED.keys() & words}


def modules_loaded_by(words: Iterable[str], declared: Iterable[str]) -> set[str]:
    return {_LOADED_BY[word] for word in (_LOADED_BY.keys() & words).difference(declared)}
