"""A folder of installed programs, and its record of which package each came from."""

import errno
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import msgspec

from compiler.diagnostics import listing
from cursive_pkg.host.files import read_file, read_if_present, write_atomically
from cursive_pkg.host.homes import home_folder
from cursive_pkg.host.locks import locked_folder
from cursive_pkg.host.processes import current_umask
from registry_client.errors import BAD_JSON, InvalidInputError, StorageError, newer_format

_RECORD_FILE = ".cursive-installed.json"
_FORMAT_VERSION = 1


class Installed(msgspec.Struct):
    version: str
    source: str
    """Where the package came from: a registry's location, a folder, or a repository and a commit."""
    programs: list[str] = []
    """The names of its files in `bin`."""


class _Record(msgspec.Struct):
    version: int = _FORMAT_VERSION
    packages: dict[str, Installed] = {}


class InstallRoot:
    def __init__(self, chosen: Path | None, on_wait: Callable[[], None]) -> None:
        self._folder = Path(os.path.abspath(chosen or os.environ.get("CURSIVE_INSTALL_ROOT") or home_folder()))
        self._on_wait = on_wait
        self.bin = self._folder / "bin"

    def packages(self) -> dict[str, Installed]:
        path = self._folder / _RECORD_FILE
        try:
            contents = read_if_present(path) or b"{}"
            version = msgspec.json.decode(contents, type=dict[str, object]).get("version")
            if isinstance(version, int) and version > _FORMAT_VERSION:
                raise StorageError(newer_format(path, version, _FORMAT_VERSION))
            packages = msgspec.json.decode(contents, type=_Record).packages
        except BAD_JSON as error:
            raise StorageError(f"{path} is damaged: {error}; delete it, and install again with `--force`") from error
        if any(Path(name).name != name for package in packages.values() for name in package.programs):
            raise StorageError(f"{path} names a file outside {self.bin}; delete it, and install again with `--force`")
        return packages

    def has(self, name: str, wanted: Installed) -> bool:
        """Whether this very release is installed, with all its files."""
        found = self.packages().get(name)
        is_same = found is not None and (found.version, found.source) == (wanted.version, wanted.source)
        return is_same and all((self.bin / program).is_file() for program in self.packages()[name].programs)

    def add(self, name: str, package: Installed, files: Mapping[str, Path], *, is_whole: bool, forces: bool) -> None:
        """Copy the executables in. If they are the whole package, earlier ones that it has lost are removed."""
        self.bin.mkdir(parents=True, exist_ok=True)
        with self._editing() as packages:
            earlier = set(packages.pop(name, package).programs)
            for program in files.keys() - earlier:
                owners = [other for other, each in packages.items() if program in each.programs]
                if os.path.lexists(self.bin / program) and not forces:
                    whose = f"belongs to {listing(owners)}" if owners else "was not installed by cursive"
                    raise InvalidInputError(
                        f"{self.bin / program} is there already, and {whose}; `--force` replaces it"
                    )
                for other in owners:
                    packages[other].programs.remove(program)
            for program, file in files.items():
                self._copy(file, self.bin / program)
            for program in earlier - files.keys() if is_whole else ():
                (self.bin / program).unlink(missing_ok=True)
            programs = sorted(files.keys() | (set() if is_whole else earlier))
            packages[name] = Installed(package.version, package.source, programs)

    def remove(self, name: str, programs: list[str]) -> list[Path]:
        """Remove these programs of a package, or all of them, and give their paths."""
        if name not in (packages := self.packages()):
            known = f"; there {'is' if len(packages) == 1 else 'are'} {listing(packages)}" if packages else ""
            raise InvalidInputError(f"no package `{name}` is installed in {self._folder}{known}")
        with self._editing() as packages:
            own = packages[name].programs if name in packages else []
            if unknown := [program for program in programs if program not in own]:
                raise InvalidInputError(f"`{name}` has not installed a program `{unknown[0]}`, only {listing(own)}")
            removed = [self.bin / program for program in dict.fromkeys(programs or own)]
            for path in removed:
                path.unlink(missing_ok=True)
                own.remove(path.name)
        return removed

    @staticmethod
    def _copy(file: Path, destination: Path) -> None:
        if destination.is_symlink():  # what it leads to is somebody else's
            destination.unlink()
        elif destination.exists() and not destination.is_file():
            raise OSError(errno.EEXIST, "this is in the way, and is no plain file", str(destination))
        write_atomically(destination, read_file(file), 0o777 & ~current_umask())

    @contextmanager
    def _editing(self) -> Iterator[dict[str, Installed]]:
        with locked_folder(self._folder, self._on_wait):
            yield (packages := self.packages())
            record = _Record(packages={name: each for name, each in sorted(packages.items()) if each.programs})
            write_atomically(self._folder / _RECORD_FILE, msgspec.json.format(msgspec.json.encode(record)) + b"\n")
