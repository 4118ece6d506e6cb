"""The reserved words (§2.3.3[4]), and the names that make a module special. The driver needs both."""

RESERVED_WORDS = frozenset(
    """abstract as async await behavior break by case comptime const continue contract defer else enum exists false
    forall grant if import internal invariant let loop match modal module move must new none private procedure
    protected public record region result select self Self shadow shared state static true type unique var where will
    with witness""".split()  # noqa: SIM905
)

UNUSED_KEYWORDS = frozenset(
    {
        "abstract",
        "async",
        "await",
        "case",
        "invariant",
        "module",
        "must",
        "new",
        "none",
        "select",
        "state",
        "static",
        "will",
    }
)
"""The reserved words that start no construct, so that whoever writes one means it as a name."""
ITEM_STARTS = frozenset(
    """procedure record enum modal union type behavior contract import use grant let var comptime extern [
    public internal private protected
    fn func function def pub struct class trait interface impl const static mod package""".split()  # noqa: SIM905
)
"""The tokens at which parsing resumes after an error: those that start an item, here or in a well-known language."""
MAXIMUM_PATH_LENGTH = 32

ENTRY_MODULE, LIBRARY_MODULE = "main", "lib"
PRELUDE = "std::prelude"
SYS = "std::sys"
"""The modules below this path face the operating system. Each target has its own sources for them."""
