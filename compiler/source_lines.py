"""The table from which debug information learns the real line of a position.

It has an entry for each item and for each line with a token. So code depends on the lines that it stands on and on no
others, and an edit further down in its file does not generate it again.
"""

from bisect import bisect_right
from collections.abc import Callable

from compiler.positions import LineMap
from compiler.tables import Table

PATH = ""
"""The key of the file's path. Any other is `@` and an item's key, or a line's number among those with tokens."""


def lines_table(path: str, lines: LineMap, count: int) -> Table:
    """The table of a file with `count` lines."""
    table = {str(line): b"%d" % (line + bisect_right(lines.gaps, line)) for line in range(count - len(lines.gaps) + 1)}
    return table | {f"@{key}": b"%d" % line for key, line in lines.anchors.items()} | {PATH: path.encode()}


def real_line(ask: Callable[[str], bytes | None], anchor: str, line: int) -> int:
    """The line of the file, counted from 0, for a line that is counted from the start of an item."""
    line += int(ask(f"@{anchor}") or 0)
    return int(ask(str(line)) or line)
