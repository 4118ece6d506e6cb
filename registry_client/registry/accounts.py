"""Who may change a served registry: tokens, and the owners of each package.

Only a token's SHA-256 is kept. Tokens are 256 random bits, so a slow hash would add nothing, and the file gives
nothing away even if a static server exposes it. It is read on every request, so a new or revoked token needs no
restart.
"""

import hashlib
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from registry_client.errors import BAD_JSON, AccessError, InvalidInputError, NotFoundError, StorageError
from registry_client.files import exclusive, read_if_present, write_durably
from registry_client.names import canonical_name


class _Records(msgspec.Struct):
    users_by_token_hash: dict[str, str] = {}
    owners_by_package: dict[str, list[str]] = {}


class Accounts:
    def __init__(self, registry_folder: Path) -> None:
        self._path = registry_folder / ".accounts.json"

    def create_token(self, user: str) -> str:
        """A new token for `user`. This is the only time that it can be seen."""
        if not user.strip() or not user.isprintable():
            raise InvalidInputError(f"{user!r} cannot name a user; choose a name of printable characters")
        token = f"cursive_{secrets.token_urlsafe(32)}"
        with self._editing() as records:
            records.users_by_token_hash[_hash(token)] = user
        return token

    def revoke_tokens(self, user: str) -> int:
        """End all of a user's tokens, and say how many there were."""
        with self._editing() as records:
            tokens = records.users_by_token_hash
            records.users_by_token_hash = {digest: holder for digest, holder in tokens.items() if holder != user}
        return len(tokens) - len(records.users_by_token_hash)

    def authenticate(self, token: str) -> str:
        """The user whose token this is."""
        user = self._read().users_by_token_hash.get(_hash(token))
        if user is None:
            raise AccessError("the token is missing or unknown; get one from the operator and run `cursive login`")
        return user

    def owners(self, package: str) -> list[str]:
        return self._read().owners_by_package.get(canonical_name(package), [])

    def authorize(self, user: str, package: str) -> None:
        """Refuse unless `user` owns `package`. If nobody does, it becomes theirs."""
        with self._editing() as records:
            _owned_by(records, user, package)

    def change_owners(self, user: str, package: str, *, add: Iterable[str] = (), remove: Iterable[str] = ()) -> None:
        with self._editing() as records:
            owners = set(_owned_by(records, user, package))
            for newcomer in add:
                if newcomer not in records.users_by_token_hash.values():
                    raise NotFoundError(f"there is no user `{newcomer}`; the operator must create a token for them")
                owners.add(newcomer)
            owners.difference_update(remove)
            if not owners:
                raise InvalidInputError(f"`{package}` would have no owner left; add another first")
            records.owners_by_package[canonical_name(package)] = sorted(owners)

    @contextmanager
    def _editing(self) -> Iterator[_Records]:
        with exclusive(self._path.with_suffix(".lock")):
            records = self._read()
            yield records
            write_durably(self._path, msgspec.json.format(msgspec.json.encode(records)), mode=0o600)

    def _read(self) -> _Records:
        try:
            return msgspec.json.decode(read_if_present(self._path) or b"{}", type=_Records)
        except BAD_JSON as error:
            raise StorageError(f"{self._path} is damaged: {error}; restore it from a backup") from error


def _owned_by(records: _Records, user: str, package: str) -> list[str]:
    owners = records.owners_by_package.setdefault(canonical_name(package), [user])
    if user not in owners:
        raise AccessError(f"`{user}` is not an owner of `{package}`; ask {' or '.join(owners)} to add you")
    return owners


def _hash(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
