"""The entries of documentation: modules, their items, and the members of those."""

from dataclasses import dataclass, field
from enum import Enum

from compiler.documentation.fragments import Fragment, Style


class Kind(Enum):
    """What an entry is, with its noun and the heading of a list of them. Lists come in this order."""

    MODULE = "module", "Modules"
    BUILT_IN = "built-in", "Built-in types"
    RECORD = "record", "Records"
    ENUM = "enum", "Enums"
    MODAL = "modal", "Modal types"
    ALIAS = "type", "Type aliases"
    CONTRACT = "contract", "Contracts"
    BEHAVIOR = "behavior", "Behaviors"
    FIELD = "field", "Fields"
    VARIANT = "variant", "Variants"
    STATE = "state", "States"
    ASSOCIATED_TYPE = "associated type", "Associated types"
    GRANT = "grant", "Grants"
    BINDING = "binding", "Constants and variables"
    REQUIRED_PROCEDURE = "required procedure", "Required procedures"
    PROCEDURE = "procedure", "Procedures"
    IMPLEMENTATION = "implementation", "Implementations"

    def __init__(self, noun: str, heading: str) -> None:
        self.noun = noun
        self.heading = heading

    @property
    def has_page(self) -> bool:
        """Whether such an entry may have members, and so has a page of its own."""
        types = Kind.BUILT_IN, Kind.RECORD, Kind.ENUM, Kind.MODAL, Kind.ALIAS
        return self in (Kind.MODULE, Kind.CONTRACT, Kind.BEHAVIOR, *types)


@dataclass(eq=False)
class Entry:
    identity: str
    """What links name it by: a module's name, `module::Item`, or `module::Item.member`."""
    name: str
    kind: Kind
    signature: list[Fragment] = field(default_factory=list)
    doc: str = ""
    """Markdown."""
    links: dict[str, str] = field(default_factory=dict)
    """The identity behind each path that `doc` mentions."""
    conditions: list[tuple[str, str]] = field(default_factory=list)
    """Each after the word that introduces it, such as `Requires`."""
    source: tuple[str, int] | None = None
    """The module that declares it, and the line, counted from 1."""
    receiver: str = ""
    """For a member that only some values of its type have, their type: `Door@Open`, `string@Managed`."""
    interfaces: list[str] = field(default_factory=list)
    """Of a type: the identities of the contracts and behaviors that its declaration lists."""
    is_internal: bool = False
    has_hidden_fields: bool = False
    members: list["Entry"] = field(default_factory=list)
    re_exports: dict[str, str] = field(default_factory=dict)
    """Of a module: the identity behind each name of a `public use`."""

    def declaration(self) -> list[Fragment]:
        """The signature of a type, with a body that lists its fields, variants or states."""
        parts = [each for each in self.members if each.kind in (Kind.FIELD, Kind.VARIANT, Kind.STATE)]
        if not parts and not self.has_hidden_fields:
            return self.signature
        rows = [each.declaration() if each.kind is Kind.STATE else [*each.signature, Fragment(",")] for each in parts]
        if self.has_hidden_fields:
            hidden = Fragment("/* hidden fields */", Style.COMMENT)
            if not rows:
                return [*self.signature, Fragment(" { "), hidden, Fragment(" }")]
            rows.append([hidden])
        body = [
            each._replace(text=each.text.replace("\n", "\n    ")) for row in rows for each in (Fragment("\n"), *row)
        ]
        return [*self.signature, Fragment(" {"), *body, Fragment("\n}")]

    def sections(self) -> list[tuple[Kind, str, list["Entry"]]]:
        """The members by kind and receiver. Those of a module are sorted by name, and others stay as written."""
        members = (
            sorted(self.members, key=lambda each: each.name.casefold()) if self.kind is Kind.MODULE else self.members
        )
        receivers = dict.fromkeys(["", *(each.receiver for each in members)])
        sections = [
            (kind, receiver, [each for each in members if each.kind is kind and each.receiver == receiver])
            for kind in Kind
            for receiver in receivers
        ]
        return [section for section in sections if section[2]]
