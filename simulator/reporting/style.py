"""How every plot looks. Nothing here touches matplotlib's global settings.

Matplotlib takes half a second to import, so reporting imports it only when it draws.
"""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simulator.reporting.page import Picture
from simulator.results.data import RunData

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Window = tuple[pd.Timestamp, pd.Timestamp]
Plot = Callable[["Axes", RunData], None]

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
BLACK, GREY = "#222222", "#999999"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK)

WIDE, NARROW, SMALL = (6.4, 2.9), (4.4, 2.9), (3.8, 2.7)
"""Figure sizes, in inches."""

_TICKS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
_ROUND_TICKS = ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]
_A_SECOND = 1 / 86_400  # Midnight in day numbers may round to the day before.
_DPI, _MOST_POINTS, _LEAST_ROWS_FOR_A_CLOSE_UP = 125, 3000, 400
_TIMED_TABLES = ("timeseries", "bands", "balance", "deliveries")
_AROUND_A_PEAK = pd.Timedelta(hours=3)
# Margins in inches, for matplotlib's default 10-point type.
_LEFT, _RIGHT, _TOP, _USUAL_TOP, _BOTTOM = 0.38, 0.3, 0.08, 0.3, 0.5
_DIGIT, _Y_LABEL, _X_LABEL = 0.088, 0.22, 0.29


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def literal(text: object) -> str:
    """A user's text, which matplotlib will neither read as mathematics nor hide from a legend."""
    short = str(text) if len(str(text)) <= 48 else str(text)[:47] + "…"
    return ("\u200b" if short.startswith("_") else "") + short.replace("$", r"\$")


def interactive_axes() -> Axes:
    from matplotlib import pyplot  # Only a user's own plots need a window.

    return pyplot.subplots(figsize=WIDE, layout="constrained")[1]


def png(draw: Callable[..., object], size: tuple[float, float] = WIDE, **grid: Any) -> bytes:
    """Call `draw` with new axes, or an array of them as `Figure.subplots` makes from `grid`."""
    figure = _figure(size, layout="constrained")
    draw(figure.subplots(**grid))
    with _any_glyphs():
        return _encoded(figure)


def quick_png(
    draw: Callable[..., object], size: tuple[float, float] = WIDE, rows: int = 1
) -> bytes:
    """As `png` in half the time, for rows of axes whose x ticks are short and level.

    Matplotlib's own layout measures every label twice, and draws the figure twice.
    """
    figure = _figure(size)
    draw(figure.subplots(rows, sharex=True))
    with _any_glyphs():
        _lay_out(figure, *size)
        return _encoded(figure)


def _figure(size: tuple[float, float], **options: Any) -> Figure:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    return FigureCanvasAgg(Figure(figsize=size, dpi=_DPI, **options)).figure


def _lay_out(figure: Figure, width: float, height: float) -> None:
    """In inches. The figure grows to hold its legends, however many fleets they name."""
    legends = [ax.get_legend() for ax in figure.axes]
    tops = [_TOP + (each.get_window_extent().height / _DPI if each else 0) for each in legends]
    up = (height - _BOTTOM) / len(tops) - _USUAL_TOP
    figure.set_figheight(height := _BOTTOM + sum(tops) + up * len(tops))
    bottoms = height - np.cumsum(np.add(tops, up))

    def place(left: float) -> None:
        across = width - left - _RIGHT
        for ax, bottom in zip(figure.axes, bottoms, strict=True):
            ax.set_position((left / width, bottom / height, across / width, up / height))
            # Placed here, a label or title is not placed by measuring the ticks again.
            ax.yaxis.set_label_coords((_Y_LABEL - left) / across, 0.5)
            ax.xaxis.set_label_coords(ax.xaxis.label.get_position()[0], -_X_LABEL / up)
            ax.set_title("", y=1)

    place(_LEFT)  # The height decides the ticks, and they the margin.
    digits = max(len(label.get_text()) for ax in figure.axes for label in ax.get_yticklabels())
    place(_LEFT + _DIGIT * digits)


def _any_glyphs() -> warnings.catch_warnings:
    """A user's names may be in a script that the font lacks."""
    return warnings.catch_warnings(action="ignore", category=UserWarning)


def _encoded(figure: Figure) -> bytes:
    canvas: Any = figure.canvas
    packing = {"compress_level": 4}  # Nearly as small as the default, in far less time.
    canvas.print_png(image := io.BytesIO(), metadata={"Software": None}, pil_kwargs=packing)
    return image.getvalue()


def finish(ax: Axes, x_label: str, y_label: str, synthetic: bool = False) -> None:
    """Labels and a light grid. The legend and any notice lie outside, where they cover nothing."""
    ax.set_xlabel(x_label)
    ax.set_ylabel(y_label)
    ax.grid(alpha=0.25, linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)
    if labels := ax.get_legend_handles_labels()[1]:
        width = ax.get_position().width * (ax.figure.bbox.width / ax.figure.dpi)
        fits_a_row = sum(len(label) + 6 for label in labels) <= 15 * width
        most_columns = max(1, int(15 * width // (max(map(len, labels)) + 5)))
        columns = len(labels) if fits_a_row else most_columns
        ax.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize=8.5,
            borderaxespad=0.1, handlelength=1.6, columnspacing=1.2,
        )  # fmt: skip
    if synthetic:
        ax.text(
            1.012, 0.5, "synthetic signal", transform=ax.transAxes, ha="left", va="center",
            rotation=90, fontsize=8.5, style="italic", color=BLACK,
        )  # fmt: skip


def day_numbers(times: pd.Series[Any]) -> np.ndarray:
    """matplotlib's own measure of time."""
    from matplotlib.dates import date2num

    return np.asarray(date2num(times.dt.tz_convert(None).to_numpy()))


def finish_in_time(ax: Axes, zone: str, y_label: str, synthetic: bool) -> None:
    """As `finish`, for a plot against `day_numbers`, which are shown on that zone's clock."""
    from matplotlib import dates

    clock = pd.Timestamp(0, tz=zone).tzinfo
    most_ticks = 1 + int(ax.figure.bbox.width / ax.figure.dpi)
    locator = dates.AutoDateLocator(tz=clock, minticks=2, maxticks=max(5, most_ticks))
    ax.xaxis.set_major_locator(locator)
    formatter = dates.ConciseDateFormatter(
        locator, clock, _TICKS, zero_formats=_ROUND_TICKS, show_offset=False
    )
    ax.xaxis.set_major_formatter(formatter)
    ax.margins(x=0)
    finish(ax, "", y_label, synthetic)
    start = dates.num2date(ax.dataLim.x0 + _A_SECOND, clock)
    ax.set_xlabel(f"Time ({zone}), from {start.day} {start:%b %Y}")


def line(
    ax: Axes, rows: pd.DataFrame, column: str, label: str, colour: str, linewidth: float = 1
) -> None:
    """A column of `rows` against their `time`."""
    x, y = thinned(day_numbers(rows["time"]), rows[column].to_numpy())
    ax.plot(x, y, label=label, color=colour, linewidth=linewidth)


def shade(ax: Axes, window: Window, colour: str = GREY) -> None:
    ax.axvspan(*day_numbers(pd.Series(window)), color=colour, alpha=0.2, linewidth=0, zorder=0)


def busiest(times: pd.Series[Any], values: pd.Series[float], rows: int) -> Window | None:
    """The stretch of so many rows in which `values` are largest; None if the run is short."""
    if len(times) < _LEAST_ROWS_FOR_A_CLOSE_UP:
        return None
    # The taper puts a single event in the middle of its stretch.
    weight = (values**2).rolling(rows // 2).sum().rolling(rows // 2).sum().fillna(0)
    last = max(int(weight.argmax()), rows - 1)
    return times.iloc[last - rows + 1], times.iloc[last]


def thinned(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A long trace cut down to the extremes of short stretches, which draws the same picture."""
    stretch = 2 * x.size // _MOST_POINTS
    if stretch <= 2:
        return x, y
    starts = np.arange(0, x.size, stretch)
    extremes = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
    return np.repeat(x[starts], 2), extremes.ravel()


def finish_run(ax: Axes, data: RunData, y_label: str) -> None:
    """As `finish_in_time`, on the run's own clock."""
    signal = data.summary["signal"]
    finish_in_time(ax, signal["time_zone"], y_label, signal["synthetic"])


def with_close_up(
    name: str, caption: str, plot: Plot, data: RunData, window: Window | None
) -> list[Picture]:
    """A plot of the whole run and, if there is a `window`, the same plot of that alone."""

    def whole(ax: Axes) -> None:
        plot(ax, data)
        if window:
            shade(ax, window)

    pictures = [Picture(name, caption, quick_png(whole))]
    if not window:
        return pictures
    tables: dict[str, Any] = {key: getattr(data, key) for key in _TIMED_TABLES}
    cut = {key: rows[rows["time"].between(*window)] for key, rows in tables.items() if len(rows)}
    hour = peak_hour_of(data)
    has_peak = hour is not None and window[0] <= hour[0] < window[1]

    def close_up(ax: Axes) -> None:
        plot(ax, replace(data, **cut))
        if hour and has_peak:
            shade(ax, hour, RED)

    caption = "Close-up of the grey stretch." + " The peak hour is shaded." * has_peak
    return [*pictures, Picture(f"{name}-close-up", caption, quick_png(close_up, NARROW), False)]


def peak_hour_of(data: RunData) -> Window | None:
    if not (hour := data.summary.get("peak_hour")):
        return None
    return (start := pd.Timestamp(hour["start"])), start + pd.Timedelta(hours=1)


def around_the_peak(data: RunData) -> Window | None:
    """The peak hour, with the preparation before it and the rebound after it."""
    times, hour = data.balance["time"], peak_hour_of(data)
    if not hour or times.iloc[-1] - times.iloc[0] < 4 * _AROUND_A_PEAK:
        return None
    start, end = hour[0] - _AROUND_A_PEAK, hour[1] + _AROUND_A_PEAK
    return max(start, times.iloc[0]), min(end, times.iloc[-1])
