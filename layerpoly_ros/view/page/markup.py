"""What the panels' HTML shares. viser shows it raw, so every name goes through `plain`."""

from __future__ import annotations

import html

from layerpoly_ros.view.text import printable

INK, GREY, FAINT, TRACK = "#1f2933", "#5f6b76", "#8a949e", "#e4e8ec"
BLUE, PALE_BLUE, ORANGE, PALE_ORANGE = "#2f6db5", "#e8f0fa", "#b85c00", "#fff0d9"


def plain(text: str, most: int | None = None) -> str:
    """HTML that shows `text` as it is, cut to `most` characters."""
    return html.escape(printable(text, most))


def paragraph(text: str, style: str = "") -> str:
    """Plain text as a paragraph."""
    return f'<p style="margin:0 0 5px;{style}">{plain(text)}</p>'


def note(text: str) -> str:
    """A paragraph in grey."""
    return paragraph(text, f"color:{GREY}")


def section(name: str, parts: list[str]) -> str:
    """The whole of one HTML element of the page. `name` is its id."""
    style = f"padding:0 12px;font-size:13px;line-height:1.35;color:{INK};overflow-wrap:anywhere"
    return f'<div id="{name}" style="{style}">{"".join(parts)}</div>'
