"""The page as HTML, with no script and nothing to fetch."""

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from .content import Chart, Page
from .drawing import INKS, draw


def render(page: Page) -> str:
    environment = Environment(
        loader=PackageLoader(__name__.rpartition(".")[0], ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(page=page, svg=_svg, legend=_legend)


def _svg(chart: Chart) -> Markup:
    return Markup(draw(chart))  # matplotlib escapes the text that it writes


def _legend(chart: Chart) -> list[tuple[str, str, str]]:
    """Each label once, with its shape and colour."""
    entries = [
        *((line.label, line.style, INKS[line.ink]) for line in chart.lines),
        *((band.label, "area", INKS[band.ink]) for band in chart.bands),
        *((mark.label, "rule" if mark.until is None else "area", INKS[mark.ink]) for mark in chart.marks),
    ]
    return list({entry[0]: entry for entry in entries if entry[0]}.values())
