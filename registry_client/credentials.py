"""The tokens that `login` stores.

They are kept by a registry's URL and not by its name, so a project that gives a familiar name to another URL is sent
nothing.
"""

import re
from pathlib import Path

import msgspec

from registry_client.errors import BAD_JSON, InvalidInputError, StorageError, newer_format
from registry_client.files import exclusive, read_if_present, write_durably

_FORMAT_VERSION = 1


class _Logins(msgspec.Struct):
    version: int
    tokens: dict[str, str]


def check_token(token: str) -> str:
    """Return `token` without the white space that pasting adds, if it can travel in a header."""
    if not re.fullmatch(r"[ -~]+", token.strip()):
        raise InvalidInputError("a token is one line of ASCII characters; copy it again from the registry's operator")
    return token.strip()


class Credentials:
    def __init__(self, home: Path) -> None:
        self.path = home / "credentials.json"

    def token_for(self, url: str) -> str | None:
        return self._read().get(url)

    def store(self, url: str, token: str | None) -> None:
        """Remember `token` for the registry at `url`, or forget it if None."""
        with exclusive(self.path.with_suffix(".lock")):
            tokens = self._read()
            if token is None:
                tokens.pop(url, None)
            else:
                tokens[url] = check_token(token)
            encoded = msgspec.json.encode(_Logins(_FORMAT_VERSION, tokens))
            write_durably(self.path, msgspec.json.format(encoded), mode=0o600)

    def _read(self) -> dict[str, str]:
        try:
            stored = msgspec.json.decode(read_if_present(self.path) or b"{}", type=dict[str, object])
            if "version" not in stored:  # the earliest files have only the tokens
                return msgspec.convert(stored, dict[str, str])
            if (version := msgspec.convert(stored["version"], int)) > _FORMAT_VERSION:
                raise StorageError(newer_format(self.path, version, _FORMAT_VERSION))
            return msgspec.convert(stored, _Logins).tokens
        except BAD_JSON as error:
            raise StorageError(f"{self.path} is damaged: {error}; delete it and run `cursive login` again") from error
