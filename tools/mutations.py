"""Small random changes to an input. Those that keep more of its form get further into a reader."""

import re
from collections.abc import Sequence
from random import Random

_WORD = re.compile(rb'"(?:[^"\\\n]|\\.)*"|\w+|[-+*/%<>=!&|^~.:\\]+|\S')
_ODD_BYTES = [
    *(bytes([byte]) for byte in b"\0\x1b\x7f\x80\xff\r\n\t \"'\\/*.,=#@_-0(){}[]<>"),
    *(text.encode() for text in ("\ufeff", "\u2028", "\u202e", "\x85", "é", "漢", "🙂", "²", "٣", "⟦", "/*", "\\u{")),
    *(piece * 5000 for piece in (b"9", b"a", b"[", b"{a=", b"-", b"a.")),
]
_ODD_NUMBERS = [
    str(number).encode() for number in (0, 1, 255, 256, 2**31, 2**32, 2**63, 2**64, 2**128, "1.5", "1e999", "0u8", "-1")
]
_ODD_VALUES = [
    *rb'"" "." ".." "*" "**" "a**" "[" "\u0000" "\u001b" "\ud800" "^" "1.x" "1.0.0-" "a\nb"'.split(),
    *rb"true null 0 -1 1.5 nan [] [1] [[]] [{}] {} {a=1} {workspace=true} 1979-05-27".split(),
    b'"' + b"9" * 5000 + b'.0.0"',
    b"[" * 3000 + b"]" * 3000,
]


def _kind(word: bytes) -> int:
    first = word[:1]
    return next(
        (n for n, is_ in enumerate([first.isupper(), first.isalpha(), first.isdigit(), first == b'"']) if is_), -1
    )


def change_bytes(data: bytes, other: bytes, random: Random) -> bytes:
    at, start = random.randint(0, len(data)), random.randint(0, len(other))
    new = random.choice(
        [b"", random.randbytes(1), random.choice(_ODD_BYTES), other[start : start + random.randint(1, 40)]]
    )
    return data[:at] + new + data[at + random.choice([0, 0, 1, 1, 2, 8, 40, len(data)]) :]


def change_word(data: bytes, other: bytes, random: Random) -> bytes:
    """Put another word of the same kind in the place of one: a type for a type, an operator for an operator."""
    if not (words := list(_WORD.finditer(data))):
        return other
    old = random.choice(words)
    alike = {word for word in _WORD.findall(random.choice([data, data, other])) if _kind(word) == _kind(old[0])}
    choices: Sequence[bytes] = _ODD_NUMBERS if old[0].isdigit() else sorted(alike)
    return data[: old.start()] + random.choice([*choices, b""]) + data[old.end() :]


def change_phrase(data: bytes, other: bytes, random: Random) -> bytes:
    """The same for all that follows a `=`, a `:` or a `result`, which is mostly an expression, a type or a value."""
    pattern = random.choice(
        [rb"(?:(?<= = )|(?<=result )|(?<==> ))[^\n]*[^\n,{]", rb"(?<=: )[^\n,=){]+", rb"(?<=\()[^\n()]+"]
    )
    places, phrases = list(re.finditer(pattern, data)), re.findall(pattern, data + random.choice([b"", other]))
    if not places:
        return data
    old = random.choice(places)
    return data[: old.start()] + random.choice(phrases) + data[old.end() :]


def change_line(data: bytes, other: bytes, random: Random) -> bytes:
    lines = data.split(b"\n")
    at, new = random.randrange(len(lines)), random.choice(random.choice([data, data, other]).split(b"\n"))
    lines[at : at + random.randint(0, 1)] = random.choice([[], [new], [new]])
    return b"\n".join(lines)


def change_value(data: bytes, _other: bytes, random: Random) -> bytes:
    """Put a value of another form in TOML or JSON."""
    if not (values := list(re.finditer(rb'"[^"\n]*"(?!:)|(?<== )[^\n]+|\b(?:true|false|\d+)\b', data))):
        return data
    old = random.choice(values)
    return data[: old.start()] + random.choice(_ODD_VALUES) + data[old.end() :]


def overwrite_bytes(data: bytes, _other: bytes, random: Random) -> bytes:
    """Keep the length, for a format of fixed fields. Only what is not padding is worth changing."""
    at = random.choice([index for index, byte in enumerate(data) if byte] or [0])
    new = random.choice([random.randbytes(1), bytes([random.choice(b"01234567LKSxg/.\0\x80\xff")]), b"7" * 11, b"../"])
    return data[:at] + new + data[at + len(new) :]
