"""HTML in which every string is text, unless `tag` built it."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable, Mapping, Sequence

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


class Html(str):
    """Markup that is not to be escaped again."""

    __slots__ = ()


def escape(text: str) -> Html:
    return text if isinstance(text, Html) else Html(html.escape(_UNPRINTABLE.sub("\ufffd", text)))


def join(parts: Iterable[str | None]) -> Html:
    return Html("".join(escape(part) for part in parts if part))


def tag(name: str, *children: str | None, attributes: Mapping[str, str | float] | None = None) -> Html:
    """An element. Its classes follow its name, as in a selector.

    >>> tag("p.note", "a < b", tag("b", "!"), attributes={"title": '"'})
    '<p class="note" title="&quot;">a &lt; b<b>!</b></p>'
    """
    element, *classes = name.split(".")
    given = {**({"class": " ".join(classes)} if classes else {}), **(attributes or {})}
    written = "".join(
        f' {key}="{escape(value) if isinstance(value, str) else round(value, 1)}"'
        for key, value in given.items()
    )
    return Html(f"<{element}{written}>{join(children)}</{element}>")


def section(heading: str, note: str | None, *children: str | None, wide: bool = False) -> Html:
    """One part of the view, with a line on how to read it."""
    return tag(
        "section.wide" if wide else "section", tag("h3", heading), note and tag("p.note", note), *children
    )


def table(name: str, header: Sequence[str], rows: Sequence[Sequence[str]], *, folded: int = 12) -> Html:
    """The first column names each row. Rows past `folded` are hidden until the reader asks."""
    head = tag("thead", tag("tr", *(tag("th", title, attributes={"scope": "col"}) for title in header)))

    def part(chosen: Sequence[Sequence[str]]) -> Html:
        body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in chosen))
        return scrolling(name, tag("table", head, body))

    if len(rows) <= folded + 2:
        return part(rows)
    rest = tag("details", tag("summary", f"The next {len(rows) - folded:,}"), part(rows[folded:]))
    return join([part(rows[:folded]), rest])


def scrolling(name: str, content: Html) -> Html:
    """A box that scrolls sideways if it must, so that the page never does."""
    return tag("div.scrolls", content, attributes={"role": "group", "aria-label": name})


def fields(values: Mapping[str, str | None]) -> Html:
    """Names and values. Those without a value are left out."""
    pairs = (tag("div", tag("dt", name), tag("dd", value)) for name, value in values.items() if value)
    return tag("dl.fields", *pairs)
