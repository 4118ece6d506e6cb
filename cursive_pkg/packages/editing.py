"""Changing a manifest, with its comments, its layout and its line ends kept."""

import errno
import re
from codecs import BOM_UTF8
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from cursive_pkg.host.files import read_file, write_atomically


class Draft:
    def __init__(self, data: bytes) -> None:
        """`data` has been read as a manifest, so it is valid."""
        self._original = data
        self._start = BOM_UTF8 if data.startswith(BOM_UTF8) else b""
        text = data.decode("utf-8-sig")
        ends = set(re.findall(r"\r\n?|\n", text))
        self._line_end = ends.pop() if len(ends) == 1 else "\n"
        self.values: Any = tomlkit.parse(re.sub(r"\r(?!\n)", "\n", text.replace(self._line_end, "\n")))

    def entry(self, table: str, alias: str) -> dict[str, Any]:
        """The keys of a dependency, however it is written. Empty if there is none."""
        written = self.values.unwrap().get(table, {}).get(alias, {})
        return {"version": written} if isinstance(written, str) else dict(written)

    def put(self, table: str, alias: str, keys: Mapping[str, Any]) -> None:
        if table not in self.values:
            self.values[table] = tomlkit.table()
        entries = self.values[table]
        written = entries.get(alias)
        if isinstance(written, dict) and not isinstance(written, InlineTable):
            before = self.entry(table, alias)
            for key, value in keys.items():
                if before.get(key) != value:
                    self.values[table][alias][key] = value
            for key in before.keys() - keys.keys():
                del self.values[table][alias][key]
        elif keys != self.entry(table, alias):
            pairs = ", ".join(
                f"{tomlkit.key(key).as_string()} = {tomlkit.item(value).as_string()}" for key, value in keys.items()
            )
            entries[alias] = keys["version"] if keys.keys() == {"version"} else tomlkit.value(f"{{ {pairs} }}")

    def save(self, path: Path) -> None:
        if read_file(path) != self._original:
            raise OSError(errno.EAGAIN, "it was changed while this command ran; run the command again", str(path))
        write_atomically(path, self.to_bytes())

    def to_bytes(self) -> bytes:
        text: str = self.values.as_string()
        return self._start + text.replace("\n", self._line_end).encode()
