"""A signal as it was understood."""

import pandas as pd
from matplotlib.axes import Axes

from simulator.reporting import style
from simulator.signals.signal import Signal


def plot_signal(ax: Axes, signal: Signal) -> None:
    days = style.day_numbers(pd.Series(signal.times))
    if signal.forecast is not None:
        label = style.literal(signal.forecast_column)
        ax.plot(*style.thinned(days, signal.forecast), color=style.ORANGE, linewidth=1, label=label)
    label = style.literal(signal.column)
    ax.plot(*style.thinned(days, signal.values), color=style.BLUE, linewidth=1, label=label)
    y_label = "Power (MW)" if signal.in_mw else "Signal (−1 to 1)"
    style.finish_in_time(ax, signal.time_zone, y_label, signal.synthetic)
