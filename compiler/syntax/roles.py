"""The roles that a token can play in the layout of a line, for the formatter.

Most tokens get their role from their kind, and from whether an operand has just ended. The parser marks the others,
which only the grammar tells apart: a `<` that opens generic arguments, a `[[` that opens a sequent, `in` as a keyword.
"""

from typing import Final


class Role:
    """A space stands between two tokens if the first allows one after it and the second allows one before it."""

    def __init__(
        self,
        *,
        space_before: bool = True,
        space_after: bool = True,
        ends_operand: bool = False,
        is_infix: bool = False,
        opens: bool = False,
        closes: bool = False,
    ) -> None:
        self.space_before = space_before
        self.space_after = space_after
        self.ends_operand = ends_operand
        self.is_infix = is_infix
        """A line break on either side of such a token continues the statement."""
        self.opens = opens
        self.closes = closes


OPERAND: Final = Role(ends_operand=True)
KEYWORD: Final = Role()
COMMENT: Final = Role()
PREFIX: Final = Role(space_after=False)
POSTFIX: Final = Role(space_before=False, ends_operand=True)
INFIX: Final = Role(is_infix=True)
ACCESS: Final = Role(space_before=False, space_after=False, is_infix=True)
"""`.` and `::`."""
RANGE: Final = Role(space_before=False, space_after=False)
SEPARATOR: Final = Role(space_before=False)
"""The `,` or `;` between two elements of a bracket."""
COLON: Final = Role(space_before=False, is_infix=True)
"""`:`, and a `,` that is inside a clause and so ends no element."""
ALTERNATIVE: Final = Role()
"""The `|` between patterns."""
CLAUSE: Final = Role(is_infix=True)
"""The `where`, `with`, `by` or `=` that goes on with a declaration or a loop, and may start a line."""
TERMINATOR: Final = Role(space_before=False)
"""The end of a mark of several tokens: the second bar of `|x|`, the `-` of `|-`, the `>>` of `<<name>>`."""

OPEN: Final = Role(space_after=False, opens=True)
OPEN_ARGUMENTS: Final = Role(space_before=False, space_after=False, opens=True)
"""The bracket of a call or an index."""
OPEN_GENERICS: Final = Role(space_before=False, space_after=False, opens=True)
OPEN_ATTRIBUTE: Final = Role(space_after=False, opens=True)
OPEN_SEQUENT: Final = Role(opens=True)
OPEN_FIELDS: Final = Role(opens=True)
"""The brace of a record's literal or pattern, or of a list of conditions."""
OPEN_BODY: Final = Role(opens=True)
"""The brace that follows a header, such as a signature or `if condition`."""
OPEN_BLOCK: Final = Role(opens=True)
"""The brace of a block that has no header."""
OPEN_QUOTE: Final = Role(opens=True)

CLOSE: Final = Role(space_before=False, ends_operand=True, closes=True)
CLOSE_PADDED: Final = Role(ends_operand=True, closes=True)
CLOSE_PREFIX: Final = Role(space_before=False, closes=True)
"""The end of a bracket that an operand follows: an attribute, or `for<T>`."""
