"""Changing the symbols and the data of a finished object."""

from collections.abc import Collection

from compiler.elf.format import SECTION, STB_GLOBAL, STB_WEAK, STT_FUNC, STT_TLS, SYMBOL, File, is_cursive_symbol


def weakened(code: bytes, live: Collection[bytes]) -> bytes:
    """`code` with each of our symbols weak, so that a newer definition overrides it, unless it defines one of `live`.

    The code that is overridden stays in the object. What it refers to may be gone, so references become weak too.
    """
    file, changed = File(code), bytearray(code)
    for index, (name, symbol) in enumerate(file.symbols()):
        if symbol.binding == STB_GLOBAL and is_cursive_symbol(name) and not (symbol.section and name in live):
            SYMBOL.pack_into(changed, file.symbol_table.offset + index * SYMBOL.size, *symbol.bound(STB_WEAK))
    return bytes(changed)


def with_own_symbols(code: bytes, prefix: bytes) -> bytes:
    """The one object of a static library, with `prefix` before each of our symbols.

    Hidden symbols still meet when archives are linked, and every Cursive library has its own `std` and its own `lib`.
    What only overridden code refers to gets a definition, since other linkers refuse a relative reference to nothing.
    """
    file, changed = File(code), bytearray(code)
    table = file.symbol_table
    names = bytearray(file.contents(file.sections[table.link]))
    symbols = list(file.symbols())
    text = next(symbol.section for _, symbol in symbols if symbol.kind == STT_FUNC and symbol.section)
    for index, (name, symbol) in enumerate(symbols):
        if is_cursive_symbol(name):
            if not symbol.section and symbol.binding == STB_WEAK and symbol.kind != STT_TLS:
                symbol = symbol._replace(section=text)
            SYMBOL.pack_into(changed, table.offset + index * SYMBOL.size, *symbol._replace(name=len(names)))
            names += prefix + name + b"\0"
    moved = file.sections[table.link]._replace(offset=len(code), size=len(names))
    SECTION.pack_into(changed, file.sections_at + table.link * SECTION.size, *moved)
    return bytes(changed + names)


def with_replaced_section(code: bytes, old: bytes, new: bytes) -> bytes:
    """`code` with `new` as the contents of the section that holds `old`, which must have no relocations."""
    file, changed = File(code), bytearray(code)
    [index] = [index for index, section in enumerate(file.sections) if file.contents(section) == old]
    section = file.sections[index]
    changed += bytes(-len(code) % section.alignment)
    moved = section._replace(offset=len(changed), size=len(new))
    SECTION.pack_into(changed, file.sections_at + index * SECTION.size, *moved)
    return bytes(changed + new)
