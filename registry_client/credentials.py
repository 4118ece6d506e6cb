"""The tokens that `login` stores.

They are kept by a registry's URL and not by its name, so a project that gives a familiar name to another URL is sent
nothing.
"""

import re
from pathlib import Path

import msgspec

from registry_client.errors import BAD_JSON, InvalidInputError, StorageError
from registry_client.files import exclusive, read_if_present, write_durably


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
            write_durably(self.path, msgspec.json.format(msgspec.json.encode(tokens)), mode=0o600)

    def _read(self) -> dict[str, str]:
        try:
            return msgspec.json.decode(read_if_present(self.path) or b"{}", type=dict[str, str])
        except BAD_JSON as error:
            raise StorageError(f"{self.path} is damaged: {error}; delete it and run `cursive login` again") from error
