"""HTML in which all text is escaped unless it was made here."""

from __future__ import annotations

import base64
import csv
import io
import re
from collections.abc import Iterable, Sequence
from html import escape, unescape
from itertools import zip_longest
from typing import Union

from ..spectra.formats.source import escape as as_text
from ..version import VERSION
from ..writing.colours import BLUE, RED

_LONGEST_TEXT = 20_000
_FIGURE = re.compile(r"[-+]?[\d,]+(?:\.\d+)?%?")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = f"""
body{{font:16px/1.45 system-ui,sans-serif;color:#111;background:#fff;max-width:62em;margin:1.5em auto;padding:0 1em;
overflow-wrap:anywhere}}
h1{{font-size:1.6em;margin-bottom:.3em}}h2{{font-size:1.2em;margin:1.6em 0 .4em;border-bottom:2px solid {BLUE}}}
h3{{font-size:1em;margin:1.1em 0 .1em}}p{{margin:.4em 0 .7em;max-width:48em}}
table{{border-collapse:collapse;margin:.5em 0;font-variant-numeric:tabular-nums}}
th,td{{padding:.25em .8em;border-bottom:1px solid #ccd;text-align:right;vertical-align:top}}
th:first-child,.words td,.words th{{text-align:left}}tbody th{{font-weight:400}}.words th{{white-space:nowrap}}
.bar{{display:block;width:12em;height:1em;margin-top:.25em}}.bar span{{display:block;height:100%}}
.row{{display:flex;flex-wrap:wrap;gap:.8em 1.2em;align-items:flex-start}}figure{{margin:0;max-width:100%}}
figcaption{{font-weight:600}}img{{display:block;max-width:100%}}.map img{{image-rendering:pixelated}}
.pale img{{background:#dde}}
.ramp{{height:.7em;margin-top:.3em}}
.ends{{display:flex;justify-content:space-between;font-size:.85em}}
.key{{display:inline-block;margin-right:1em;white-space:nowrap}}
.swatch{{display:inline-block;width:1em;height:1em;margin-right:.4em;vertical-align:-.15em;border:1px solid #111}}
.note{{border-left:5px solid {BLUE};background:#eef5fb;padding:.5em 1em;max-width:none}}
.warning{{border-color:{RED};background:#fdf0f2}}
pre{{white-space:pre-wrap;background:#eef5fb;padding:.7em 1em;user-select:all}}summary{{cursor:pointer}}
.save{{display:block;font-size:.8em;margin-bottom:.7em}}@media print{{.save{{display:none}}}}
*{{print-color-adjust:exact}}figure,tr{{break-inside:avoid}}
"""


class Html(str):
    """Markup, as opposed to text."""


Content = Union[str, None, Iterable["Content"]]


def _markup(content: Content) -> str:
    if isinstance(content, Html):
        return content
    if isinstance(content, str):
        return escape(content if len(content) <= _LONGEST_TEXT else f"{content[:_LONGEST_TEXT]}…")
    return "".join(map(_markup, content or ()))


def tag(name: str, /, *children: Content, **attributes: object) -> Html:
    listed = "".join(f' {word.rstrip("_")}="{escape(str(value))}"' for word, value in attributes.items())
    return Html(f"<{name}{listed}>" + ("" if name in ("img", "meta") else f"{_markup(children)}</{name}>"))


def section(title: str, *children: Content) -> Html:
    return Html(tag("section", tag("h2", title), *children) + "\n")


def table(headings: Sequence[str], rows: Iterable[Sequence[Content]], *, words: bool = False) -> Html:
    """The first cell of each row is its heading. The others are numbers, unless they are ``words``."""
    cells = [[Html(_markup(cell)) for cell in own] for own in rows]
    head = tag("thead", tag("tr", (tag("th", text, scope="col") for text in headings))) if headings else None
    body = (tag("tr", tag("th", first, scope="row"), (tag("td", cell) for cell in rest)) for first, *rest in cells)
    shown = tag("table", head, tag("tbody", body), class_="words" if words else "numbers")
    return Html(shown + _to_save([list(map(_markup, headings)), *cells])) if headings and len(cells) > 1 else shown


def _to_save(rows: Sequence[Sequence[str]]) -> Html:
    """Return a link to a CSV of the text of some cells' markup. Figures lose their separators, and names stay text."""
    text = io.StringIO()
    columns = zip_longest(*([unescape(re.sub("<[^>]*>", "", cell)) for cell in own] for own in rows), fillvalue="")
    for cells in zip(*filter(any, columns)):  # a column of bars has no text
        csv.writer(text).writerow(it.replace(",", "") if _FIGURE.fullmatch(it) else as_text(it) for it in cells)
    data = base64.b64encode(text.getvalue().encode("utf-8-sig", "replace")).decode()
    return tag("a", "Save this table", href=f"data:text/csv;base64,{data}", download="table.csv", class_="save")


def bar(share: float, colour: str = BLUE) -> Html:
    return tag("span", tag("span", style=f"width:{100 * min(max(share, 0), 1):.1f}%;background:{colour}"), class_="bar")


def key(colour: str, label: str) -> Html:
    """An entry of a legend."""
    return tag("span", tag("span", class_="swatch", style=f"background:{colour}"), label, class_="key")


def image(data: bytes, description: str, width: int, kind: str = "png", **attributes: object) -> Html:
    source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    return tag("img", src=source, alt=description[:300], width=width, **attributes)


def row(*figures: Content) -> Html:
    return tag("div", *figures, class_="row")


def document(title: str, *body: Content) -> str:
    """A whole page, which can load nothing and run nothing."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width"),
        tag("meta", content=_POLICY, **{"http-equiv": "Content-Security-Policy"}),
        tag("meta", name="generator", content="CDA Unmixing"),
        tag("title", title),
        tag("style", Html(_STYLE)),
    )
    footer = tag(
        "footer", tag("p", tag("small", f"Made by CDA Unmixing {VERSION}. To save a figure, right-click on it."))
    )
    page = tag("html", head, tag("body", tag("h1", title), *body, footer), lang="en")
    return f"<!DOCTYPE html>\n{page}\n".encode(errors="replace").decode()  # a file's name need not be valid Unicode
