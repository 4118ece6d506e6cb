"""The Markdown of doc comments: as HTML, and as the examples that it holds.

HTML in a comment stays text, and the library refuses links that would run a script.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from html import escape
from typing import Any, NamedTuple

from markdown_it import MarkdownIt
from markdown_it.common.utils import normalizeReference
from markdown_it.token import Token

from compiler.documentation.fragments import Fragment, Style
from compiler.documentation.highlighting import highlighted_lines

IGNORE, NO_RUN, SHOULD_PANIC, COMPILE_FAIL = "ignore", "no_run", "should_panic", "compile_fail"
_OPTIONS = frozenset({"cursive", IGNORE, NO_RUN, SHOULD_PANIC, COMPILE_FAIL})
_HIDDEN_LINE = re.compile(r"([ \t]*)#(?: |$)")
_DEEPEST_HEADING = 6


class Example(NamedTuple):
    """A fenced block of Cursive."""

    line: int
    """Of its opening fence, counted from 0 in the comment."""
    lines: list[str]
    """With a space in the place of the `#` that hides a line from readers."""
    options: frozenset[str]


def examples_in(text: str) -> Iterator[Example]:
    for token in _parser().parse(text) if "```" in text or "~~~" in text else ():
        if token.type == "fence" and token.map and (options := _options_of(token)) is not None:
            lines = token.content.removesuffix("\n").split("\n") if token.content else []
            yield Example(token.map[0], [re.sub(r"^([ \t]*)#(?= |$)", r"\1 ", line) for line in lines], options)


def _options_of(fence: Token) -> frozenset[str] | None:
    """None if the block is in another language."""
    words = frozenset(fence.info.replace(",", " ").split())
    return words if words <= _OPTIONS else None


def render_markdown(text: str, links: Mapping[str, str], heading_level: int) -> str:
    """`links` has the URL of each path that may become a link. A `#` heading gets `heading_level`."""
    environment = _environment(links)
    tokens = _parser().parse(text, environment)
    for token in tokens:
        if token.type in ("heading_open", "heading_close"):
            token.tag = f"h{min(int(token.tag[1]) + heading_level - 1, _DEEPEST_HEADING)}"
    html: str = _parser().renderer.render(tokens, _parser().options, environment)
    return html


def render_summary(text: str, links: Mapping[str, str]) -> str:
    """The first paragraph or heading, without a tag around it."""
    environment = _environment(links)
    first = _first_inline(text, environment)
    return _parser().renderer.render([first], _parser().options, environment) if first else ""


def plain_summary(text: str) -> str:
    first = _first_inline(text, {})
    return "".join(" " if each.type == "softbreak" else each.content for each in (first and first.children) or ())


def _first_inline(text: str, environment: dict[str, Any]) -> Token | None:
    return (
        next((token for token in _parser().parse(text, environment) if token.type == "inline"), None) if text else None
    )


def _environment(links: Mapping[str, str]) -> dict[str, Any]:
    labels = ((form.format(path), url) for path, url in links.items() for form in ("{}", "`{}`", "{}()", "`{}()`"))
    return {
        "links": links,
        "references": {normalizeReference(label): {"href": url, "title": ""} for label, url in labels},
    }


def render_fragments(fragments: Iterable[Fragment], url_of: Callable[[str], str | None] = lambda _: None) -> str:
    parts = []
    for text, style, _, target in fragments:
        if target and (url := url_of(target)):
            parts.append(f'<a class="{style}" href="{escape(url)}">{escape(text)}</a>')
        else:
            parts.append(escape(text) if style is Style.PLAIN else f'<span class="{style}">{escape(text)}</span>')
    return "".join(parts)


@cache
def _parser() -> MarkdownIt:
    parser = MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"])
    parser.add_render_rule("fence", _render_fence)
    parser.add_render_rule("code_inline", _render_code)
    return parser


def _render_fence(
    _renderer: object, tokens: Sequence[Token], index: int, _options: object, _environment: object
) -> str:
    token = tokens[index]
    if (options := _options_of(token)) is None:
        return f"<pre><code>{escape(token.content)}</code></pre>\n"
    shown = "\n".join(line for line in token.content.rstrip("\n").split("\n") if not _HIDDEN_LINE.match(line))
    code = "\n".join(map(render_fragments, highlighted_lines(shown)))
    remarks = {IGNORE: "not tested", COMPILE_FAIL: "does not compile", SHOULD_PANIC: "panics"}
    remark = "".join(f'<span class="remark">{text}</span>' for option, text in remarks.items() if option in options)
    return f'<pre class="example">{remark}<code>{code}</code></pre>\n'


def _render_code(_renderer: object, tokens: Sequence[Token], index: int, _options: object, environment: Any) -> str:
    """A type or a path in backquotes is a link by itself. A lower-case name needs brackets: it may be a parameter."""
    text = tokens[index].content
    code, url = f"<code>{escape(text)}</code>", environment["links"].get(text.removesuffix("()"))
    is_in_link = sum(each.nesting for each in tokens[:index] if each.tag == "a") > 0
    return (
        f'<a href="{escape(url)}">{code}</a>'
        if url and not is_in_link and (text[0].isupper() or "::" in text)
        else code
    )
