"""The manual as web pages, so that a Help button needs neither the internet nor a reader for Markdown."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from html import escape
from itertools import groupby
from pathlib import Path

from qgis.core import QgsApplication

_DOCS = Path(__file__).resolve().parents[2] / "docs"
_STYLE = (
    "body{font:16px/1.5 system-ui,sans-serif;max-width:58em;margin:1.5em auto;padding:0 1em}img{max-width:100%}"
    "table{border-collapse:collapse}td,th{border-bottom:1px solid #ccd;padding:.3em .7em;text-align:left;"
    "vertical-align:top}pre{background:#eef5fb;padding:.7em;overflow:auto}nav a{margin-right:.8em;white-space:nowrap}"
)
_INLINE = re.compile(r"`([^`]+)`|(!?)\[([^\]]*)\]\(([^)\s]+)\)|\*\*(.+?)\*\*|(?<![\w*])\*(\w[^*]*)\*|(<br>)")
_ITEM = re.compile(r"(?:[-*]|\d+\.) ")


def page_url(name: str) -> str:
    """The pages are written into the user's profile, whenever the manual has changed."""
    with suppress(OSError):
        pages, folder = sorted(_DOCS.glob("*.md")), Path(QgsApplication.qgisSettingsDirPath(), "cda_unmixing_manual")
        stamp = folder / f"{zlib.crc32(ascii([(it, it.stat().st_mtime_ns) for it in pages]).encode()):08x}.stamp"
        if not stamp.exists():
            folder.mkdir(parents=True, exist_ok=True)
            for earlier in folder.glob("*.stamp"):
                earlier.unlink()
            links = " ".join(f'<a href="{it.stem}.html">{it.stem.replace("-", " ").capitalize()}</a>' for it in pages)
            for page in pages:
                (folder / f"{page.stem}.html").write_text(as_html(page.read_text("utf-8"), links), "utf-8")
            stamp.touch()
        return (folder.absolute() / f"{name}.html").as_uri()
    return (_DOCS / f"{name}.md").as_uri()


def as_html(markdown: str, links: str = "") -> str:
    """As much of Markdown as the manual uses."""
    body = []
    for number, part in enumerate(re.split(r"^```.*\n?", re.sub(r"<!--.*?-->", "", markdown), flags=re.M)):
        body += [f"<pre>{escape(part)}</pre>"] if number % 2 else list(_blocks(part))
    title = escape(next(iter(re.findall(r"^# (.*)", markdown, re.M)), "Manual"))
    head = f'<meta charset="utf-8"><title>{title} – CDA Unmixing</title><style>{_STYLE}</style>'
    return f'<!DOCTYPE html>\n<html lang="en">{head}<nav>{links}</nav>\n' + "\n".join(body) + "</html>\n"


def _blocks(text: str) -> Iterator[str]:
    for is_text, group in groupby(text.split("\n"), lambda line: bool(line.strip())):
        lines = list(group) if is_text else []
        while lines and (heading := re.match(r"(#{1,6}) (.*)", lines[0])):
            level, anchor = len(heading[1]), re.sub(r"[^\w\- ]", "", heading[2].lower()).replace(" ", "-")
            yield f'<h{level} id="{anchor}">{_inline(heading[2])}</h{level}>'
            del lines[0]
        if not lines:
            continue
        if lines[0].lstrip().startswith("|"):
            rows = [_row(line, "td" if number else "th") for number, line in enumerate(lines) if number != 1]
            yield f"<table>{''.join(rows)}</table>"
        elif lines[0].startswith("    "):
            yield "<pre>" + escape("\n".join(line[4:] for line in lines)) + "</pre>"
        elif _ITEM.match(lines[0]):
            items = "".join(f"<li>{_inline(it)}</li>" for it in re.split(f"(?m)^{_ITEM.pattern}", "\n".join(lines))[1:])
            yield f'<ol start="{lines[0].split(".")[0]}">{items}</ol>' if lines[0][0].isdigit() else f"<ul>{items}</ul>"
        else:
            yield f"<p>{_inline(' '.join(lines))}</p>"


def _row(line: str, kind: str) -> str:
    cells = (cell.replace(r"\|", "|").strip() for cell in re.split(r"(?<!\\)\|", line.strip())[1:-1])
    return "<tr>" + "".join(f"<{kind}>{_inline(cell)}</{kind}>" for cell in cells) + "</tr>"


def _inline(text: str) -> str:
    parts, end, text = [], 0, text.replace("\n", " ")
    for found in _INLINE.finditer(text):
        code, is_image, label, target, bold, italic, _ = found.groups()
        if code:
            own = f"<code>{escape(code)}</code>"
        elif target:
            address = escape(_address(target))
            own = (
                f'<img src="{address}" alt="{escape(label)}">'
                if is_image
                else f'<a href="{address}">{_inline(label)}</a>'
            )
        else:
            own = f"<b>{_inline(bold)}</b>" if bold else f"<i>{_inline(italic)}</i>" if italic else "<br>"
        parts += [escape(text[end : found.start()]), own]
        end = found.end()
    return "".join([*parts, escape(text[end:])])


def _address(target: str) -> str:
    if page := re.fullmatch(r"([\w-]+)\.md(#.*)?", target):
        return f"{page[1]}.html{page[2] or ''}"
    return (
        target if target.startswith("#") or "://" in target else (_DOCS / target.partition("#")[0]).resolve().as_uri()
    )
