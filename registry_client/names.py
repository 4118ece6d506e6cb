"""The rules for package names.

A name becomes a file name, part of a URL and an identifier, so it must be harmless as all three. Names that differ
only in case or in `-` against `_` collide: a file system or an import could not tell them apart.
"""

import re

from registry_client.errors import InvalidInputError

_MAXIMUM_LENGTH = 64
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_-]*")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com[1-9]|lpt[1-9]", re.IGNORECASE)


def check_name(name: str) -> str:
    """Return `name` if it can name a package."""
    if not _NAME.fullmatch(name):
        reason = "use only ASCII letters, digits, `-` and `_`, and start with a letter or `_`"
    elif len(name) > _MAXIMUM_LENGTH:
        reason = f"use at most {_MAXIMUM_LENGTH} characters"
    elif _WINDOWS_DEVICE.fullmatch(name):
        reason = "Windows reserves it for a device, so choose another"
    else:
        return name
    raise InvalidInputError(f"`{name}` is not a valid package name: {reason}")


def canonical_name(name: str) -> str:
    """The spelling shared by all names that collide with `name`."""
    return name.lower().replace("-", "_")


def likely_spellings(name: str) -> list[str]:
    """`name` and what its writer may have meant. Mixed separators are left out: each spelling costs a request."""
    return list(dict.fromkeys([name, name.replace("_", "-"), name.replace("-", "_")]))
