"""What all the plots share. Each becomes an SVG image within the page."""

import base64
import io
import textwrap
import warnings
from typing import Any

from matplotlib.figure import Figure

MOST_LINES = 8


def literal(text: object) -> str:
    """Keeps matplotlib from reading a user's $ as mathematics, or hiding a name that starts with _."""
    return textwrap.fill(str(text), 44).replace("$", r"\$").replace("_", " _", str(text).startswith("_"))


def new_axes(x: str, y: str, size: tuple[float, float] = (5.0, 3.4)) -> Any:
    axes = Figure(figsize=size, layout="constrained").subplots()
    axes.set(xlabel=literal(x), ylabel=literal(y))
    axes.grid(alpha=0.3)
    return axes


def image(axes: Any) -> str:
    svg = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        axes.figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
