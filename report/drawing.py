# matplotlib leaves its keyword arguments untyped.
# pyright: reportUnknownMemberType=false
"""A chart as inline SVG."""

import io
import math
import re
import warnings
from datetime import UTC

import numpy as np
from matplotlib import dates, style, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .content import Chart, Ink, Line, Mark, Numbers

INKS: dict[Ink, str] = {
    "record": "#1c2430",
    "main": "#1f63b5",
    "second": "#c9760a",
    "third": "#8456b8",
    "faint": "#7b8594",
    "good": "#1d7f4e",
    "bad": "#c23030",
}
_STYLE = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#aab2bd",
    "axes.labelcolor": "#4a5463",
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": "#e6e9ee",
    "xtick.color": "#4a5463",
    "ytick.color": "#4a5463",
}
# For ticks that are years, months, days, hours, minutes and seconds apart.
_TICKS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
_FIRSTS = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]
_YEARS = ["", "%Y", "%Y", "%d %b %Y", "%d %b %Y", "%d %b %Y"]
_DASHES = {"dashed": (0, (4, 2)), "dotted": (0, (1, 1.6))}


def draw(chart: Chart) -> str:
    drawn = io.StringIO()
    # The salt keeps the charts' identifiers apart on one page, and the same from run to run.
    with style.context(["default", {**_STYLE, "svg.hashsalt": chart.title}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser has fonts of its own
        figure = Figure(figsize=(8.6, 3.1) if chart.wide else (4.2, 2.7), layout="constrained")
        axes = figure.add_subplot()
        _frame(axes, chart)
        _fill(axes, chart)
        figure.savefig(drawn, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = drawn.getvalue()
    return re.sub(r'<g id="[\w.]+"', "<g", svg[svg.index("<svg") :])


def _frame(axes: Axes, chart: Chart) -> None:
    left, right = _placed(chart, chart.x_range)
    axes.set(xlim=(left, right), xlabel=chart.x_label, ylabel=chart.y_label)
    if chart.x_dates:
        # With fewer than seven ticks, no interval suits a span of just under three hours.
        locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=9 if chart.wide else 7)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, UTC, _TICKS, _YEARS, _FIRSTS))
    elif chart.x_names:
        slant = {"rotation": 30, "ha": "right"} if sum(map(len, chart.x_names)) > 80 else {}
        axes.set_xticks(range(len(chart.x_names)), chart.x_names, minor=False, **slant)
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(9 if chart.wide else 5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(_number)
    if chart.y_scale == "log":
        axes.set_yscale("log")
        axes.minorticks_off()
        axes.set_yticks(_log_ticks(*chart.y_range))
    else:
        whole = chart.y_scale == "whole"
        axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))
    axes.yaxis.set_major_formatter(_number)
    axes.set_ylim(chart.y_range)


def _fill(axes: Axes, chart: Chart) -> None:
    for band in chart.bands:
        axes.fill_between(_placed(chart, band.x), band.low, band.high, color=INKS[band.ink], alpha=0.14, lw=0)
    for level, mark in enumerate(chart.marks):
        _mark(axes, chart, mark, level % 3)
    for line in chart.lines:
        _line(axes, chart, line)
    for whiskers in chart.whiskers:
        ink = INKS[whiskers.ink]
        axes.plot([whiskers.x] * 2, [whiskers.low, whiskers.high], color=ink, marker="_", markersize=9)
        if whiskers.y is not None:
            axes.plot(whiskers.x, whiskers.y, "o", color=ink)


def _line(axes: Axes, chart: Chart, line: Line) -> None:
    x, ink = _placed(chart, line.x), INKS[line.ink]
    if line.style == "point":
        axes.plot(x, line.y, "o", color=ink, markersize=5, clip_on=False, zorder=4)
    elif line.style == "steps":
        axes.step(x, line.y, where="post", color=ink, linewidth=1.5, zorder=3)
    else:
        axes.plot(x, line.y, color=ink, linewidth=1.4, linestyle=_DASHES.get(line.style, "solid"))


def _mark(axes: Axes, chart: Chart, mark: Mark, level: int) -> None:
    x, until = _placed(chart, (mark.x, mark.x if mark.until is None else mark.until))
    ink = INKS[mark.ink]
    if mark.until is not None:
        # The edge keeps a short period of a long record visible.
        axes.axvspan(x, until, facecolor=ink, edgecolor=ink, alpha=0.13, linewidth=0.8)
        return
    axes.axvline(x, color=ink, linewidth=0.8, linestyle=_DASHES["dotted"])
    if mark.text:
        place = x, 0.99 - 0.06 * level
        text = axes.annotate(
            mark.text, place, (3, 0), ("data", "axes fraction"), "offset points", va="top", color="#4a5463"
        )
        text.set_in_layout(False)


def _placed(chart: Chart, values: Numbers) -> list[float]:
    """matplotlib counts dates in days since 1970."""
    return [value / 86400 for value in values] if chart.x_dates else list(values)


def _log_ticks(low: float, high: float) -> list[float]:
    powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    decades = math.log10(high / low)
    steps = (1, 1.5, 2, 3, 5, 7) if decades < 1 else (1, 2, 5) if decades < 2.6 else (1,)
    ticks = [step * 10.0**power for power in powers[:: math.ceil(decades / 7)].tolist() for step in steps]
    return [tick for tick in ticks if low <= tick <= high]


def _number(value: float, _position: float) -> str:
    return f"{value:,.10g}" if value == 0 or 1e-4 <= abs(value) < 1e9 else f"{value:.3g}"
