"""Changing a manifest, with its comments, its layout and its line ends kept."""

from codecs import BOM_UTF8
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.items import InlineTable


class Draft:
    def __init__(self, data: bytes) -> None:
        """`data` has been read as a manifest, so it is valid."""
        self._start = BOM_UTF8 if data.startswith(BOM_UTF8) else b""
        self._has_crlf = b"\r\n" in data and data.count(b"\r\n") == data.count(b"\n")
        text = data.decode("utf-8-sig")
        self.values: Any = tomlkit.parse(text.replace("\r\n", "\n") if self._has_crlf else text)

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

    def to_bytes(self) -> bytes:
        text: str = self.values.as_string()
        return self._start + (text.replace("\n", "\r\n") if self._has_crlf else text).encode()
