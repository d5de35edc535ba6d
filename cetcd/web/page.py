"""The one page behind both the dashboard and the report."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import msgspec

from cetcd.campaign.reporting.view import View

STATIC = Path(__file__).parent / "static"


def assets() -> dict[str, Path]:
    """Return the paths of the page's files by name. Plotly's script comes from its package."""
    plotly = find_spec("plotly")
    assert plotly
    assert plotly.origin
    charts = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    own = ("page.css", "parts.js", "charts.js", "page.js")
    return {file.name: file for file in (charts, *(STATIC / name for name in own))}


def report(views: Sequence[View]) -> str:
    """Return the page as one HTML document, with its styles, scripts and data inlined."""
    page = (STATIC / "index.html").read_text("utf-8")
    # Without a "<", no text in the data can close the element that holds it.
    data = msgspec.json.encode(views).decode().replace("<", "\\u003c")
    head, body = page.split("</head>")
    for name, file in assets().items():
        text = file.read_text("utf-8")
        head = head.replace(f'<link rel="stylesheet" href="{name}">', f"<style>{text}</style>")
        body = body.replace(f'<script src="{name}"></script>', f"<script>{text}</script>")
    return f'{head}<script type="application/json" id="data">{data}</script></head>{body}'
