"""Every fault that this package reports.

A message is complete, so that the caller prints `str(error)` and nothing else: it names the cause, the package and a
way out. The classes exist only where a caller or a status code needs to tell faults apart.
"""

import msgspec

from registry_client.urls import redacted

BAD_JSON = msgspec.DecodeError, UnicodeDecodeError, RecursionError
"""All that decoding raises for damaged input."""


def newer_format(what: object, version: int, newest: int) -> str:
    return f"{what} has format version {version}, and this cursive reads only up to {newest}; upgrade cursive"


class PackageError(Exception):
    """A fault in the project, a source or the machine; never a bug in this package."""

    def __init__(self, message: str) -> None:
        super().__init__(redacted(message))


class InvalidInputError(PackageError):
    """A name, version, requirement or dependency that breaks the rules."""


class ConflictError(PackageError):
    """No choice of versions meets every requirement."""


class LockError(PackageError):
    """The lock file is damaged, too new, or out of date when it may not change."""


class OfflineError(PackageError):
    """Something is needed that only the network has."""


class ArchiveError(PackageError):
    """An archive that cannot be made, or is not safe to unpack."""


class ChecksumError(PackageError):
    """A package's contents are not those that were recorded."""


class StorageError(PackageError):
    """A file could not be read or written."""


class GitError(PackageError):
    """A repository or a revision could not be had."""


class RegistryError(PackageError):
    """A registry could not be reached or understood, or refused a request."""


class NotFoundError(RegistryError):
    """The registry has no such package, version or user."""


class AccessError(RegistryError):
    """The token is missing or unknown, or its user does not own the package."""


class AlreadyPublishedError(RegistryError):
    """The version, or a name that collides with this one, is taken."""


class TooLargeError(RegistryError):
    """An upload or a download is over its limit."""
