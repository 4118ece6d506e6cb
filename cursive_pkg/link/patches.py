"""Keeping a debug executable up to date without the linker. `compiler.elf.patching` says what a patch is.

The *base* is our own copy of the executable, which nothing runs, and so can be patched in place. The user gets a copy
of it. A long-lived process makes that copy, the *spare*, while it waits for the next edit. Then only the patch itself
has to be written while the user waits.
"""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from mmap import ACCESS_READ, mmap
from pathlib import Path

from msgspec import Struct

from cache.actions import ActionCache
from cache.digests import Digest
from cursive_pkg.host.files import (
    Identity,
    copy_contents,
    copy_file,
    hold_open,
    identity,
    new_executable,
    overwrite,
    put_in_place,
)

_MOST_OBJECTS = 256


class Base(Struct, array_like=True):
    """What is known of the base."""

    setting: Digest
    """The digest of all that went into it besides `objects`."""
    objects: list[Digest]
    """The objects whose code is in effect, whether they were linked or patched in."""
    file: Identity
    blocks: list[tuple[int, int, bytes]] = []
    """See `compiler.elf.patching.Block`."""


class Patcher:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._base, self._spare = folder / "base", folder / "spare"
        self._empty_spare: Identity | None = None
        self._full_spare: tuple[Identity, Identity] | None = None
        """The identity of the spare, and that of the base when it was copied."""
        self._replaced = ExitStack()
        """Holds the last executable open, since to free a large file takes longer than to patch one."""

    def start_from(self, linked: Path, setting: Digest, objects: Sequence[Digest]) -> Base:
        """Make what the linker wrote the base."""
        copy_file(linked, self._base)
        self._reserve_spare()
        return Base(setting, list(objects), identity(self._base))

    def patch(
        self, base: Base, objects: Sequence[Digest], program: Path, cache: ActionCache, *, has_libraries: bool
    ) -> Base | None:
        """Make `program` the executable of `objects`, or give None if that takes the linker."""
        from compiler.elf.executable import UnpatchableError, make_room
        from compiler.elf.patching import Block, patch

        before, now = set(base.objects), set(objects)
        changes = sorted(before - now), sorted(now - before, key=objects.index)
        if sum(map(len, changes)) > _MOST_OBJECTS or identity(self._base) != base.file:
            return None
        if not cache.fetch(before ^ now):
            return None
        removed, added = ({digest: cache.blob(digest) for digest in digests} for digests in changes)
        try:
            with self._mapped_base() as executable:
                room = make_room(executable)
            overwrite(self._base, room)
            with self._mapped_base() as executable:
                blocks = list(map(Block._make, base.blocks))
                writes, blocks = patch(executable, removed, added, blocks, has_libraries=has_libraries)
        except UnpatchableError:
            return None
        overwrite(self._base, writes)
        if self._full_spare == (identity(self._spare), base.file):
            overwrite(self._spare, [*room, *writes])
        else:
            copy_file(self._base, self._spare)
        program.parent.mkdir(parents=True, exist_ok=True)
        put_in_place(self._spare, program)
        self._reserve_spare()
        return Base(base.setting, list(objects), identity(self._base), list(blocks))

    def _mapped_base(self) -> mmap:
        with self._base.open("rb") as file:
            return mmap(file.fileno(), 0, access=ACCESS_READ)

    def _reserve_spare(self) -> None:
        """Create the spare now, empty. After the build, the user may be deleting the folder."""
        self._replaced.close()
        with suppress(OSError):
            self._replaced.enter_context(hold_open(self._spare))
        new_executable(self._spare).close()
        self._empty_spare = identity(self._spare)

    def rest(self) -> None:
        """Fill the spare. Another build may be at work meanwhile, and then the identities will not match."""
        self._replaced.close()
        if self._empty_spare == identity(self._spare):
            source = identity(self._base)
            with suppress(OSError), self._base.open("rb") as base, self._spare.open("r+b") as spare:
                copy_contents(base, spare)
                self._full_spare = identity(self._spare), source
        self._empty_spare = None
