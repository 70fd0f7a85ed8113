"""The result of a run, as a user holds it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator.common.text import user_path
from simulator.reporting import balance, frequency, owners, style, tracking
from simulator.reporting import feeder as feeder_plots
from simulator.reporting.page import answer_html
from simulator.reporting.run import answer_of, findings, run_report
from simulator.results.data import RunData
from simulator.results.storage import load_run, save_run

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result(RunData):
    """The tables, summary and plots of one run. Printing it gives the findings in words.

    Times are in UTC and power in MW. A delivery is positive when it relieves the grid. A fleet's
    reference and deviation are changes in consumption, so they have the opposite sign. The manual's
    page on results defines every column and key.

    Attributes
    ----------
    timeseries : pandas.DataFrame
        A row for each fleet and broadcast: its reference, power, mean field and ζ.
    bands, balance, deliveries, weather : pandas.DataFrame
        By tick: the need and its bands; the grid's accounts with and without control; what each
        fleet and resource was asked and gave; and the outdoor temperature and sun.
    loads : pandas.DataFrame
        Each load's quality of service, beside that of the same load uncontrolled.
    scores, flexibility : pandas.DataFrame
        By fleet and hour: the PJM-style score, and the limits of the virtual battery.
    summary : dict
        The figures of the whole run, as in ``summary.json``.
    scenario : dict
        The scenario with every default filled in. Passing it to `run` repeats the run.
    """

    def save(
        self, folder: str | os.PathLike[str], *, csv: bool = False, overwrite: bool = False
    ) -> Path:
        """Write the result's files and its report, all or none.

        Parameters
        ----------
        folder
            It is made if it does not exist.
        csv
            Write each table as CSV, as well as Parquet.
        overwrite
            Replace an earlier result there. No other file is ever replaced.

        Returns
        -------
        pathlib.Path
            The folder. Open its ``report.html`` in a browser.
        """
        path = user_path(folder)
        save_run(self, run_report(self), path, csv, overwrite)
        return path

    def plot_bands(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the need and its frequency bands. Positive means that the grid is short.

        Parameters
        ----------
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot(balance.plot_bands, ax)

    def plot_tracking(self, fleet: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Plot a fleet's reference and its deviation from baseline, as changes in consumption.

        Parameters
        ----------
        fleet
            The fleet's name; by default the first.
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot(tracking.plot_tracking, ax, fleet)

    def plot_zeta(self, fleet: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Plot the broadcast ζ, which raises consumption when it is positive.

        Parameters
        ----------
        fleet
            The fleet's name; by default the first.
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot(tracking.plot_zeta, ax, fleet)

    def plot_mean_field(self, fleet: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Plot a fleet's power, and the mean field's prediction with its sampling noise.

        Parameters
        ----------
        fleet
            The fleet's name; by default the first.
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot(tracking.plot_mean_field, ax, fleet)

    def plot_service(
        self, column: str = "switches_per_day", fleet: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot the distribution of a record over the loads, with and without control.

        Parameters
        ----------
        column
            A column of the table `loads`.
        fleet
            The fleet's name; by default the first.
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot(owners.plot_service, ax, fleet, column)

    def plot_scores(self, fleet: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Plot the PJM-style score and its three parts, by hour. Each runs from 0 to 1.

        Parameters
        ----------
        fleet
            The fleet's name; by default the first.
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot(tracking.plot_scores, ax, fleet)

    def plot_flexibility(self, fleet: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Plot the limits of a fleet's virtual battery: what it could shed and absorb, by hour.

        Parameters
        ----------
        fleet
            The fleet's name; by default the first.
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot(tracking.plot_flexibility, ax, fleet)

    def plot_generation(self, ax: "Axes | None" = None) -> "Axes":
        """Plot what generators must supply, with and without demand response.

        Parameters
        ----------
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot(balance.plot_generation, ax)

    def plot_left_over(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the imbalance, with and without demand response. A shortfall is positive.

        Parameters
        ----------
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot(balance.plot_left_over, ax)

    def plot_frequency(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the grid's frequency in Hz, with and without demand response.

        Parameters
        ----------
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot(frequency.plot_frequency, ax)

    def plot_feeder(self, column: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Plot a voltage or a loading of the feeder over time.

        Parameters
        ----------
        column
            A column of the table `feeder`; by default the transformer's loading.
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot(feeder_plots.plot_feeder, ax, column)

    def plot_feeder_voltage(self, ax: "Axes | None" = None) -> "Axes":
        """Plot each node's voltage against its distance from the source, in the worst tick.

        Parameters
        ----------
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot(feeder_plots.plot_feeder_voltage, ax)

    def __repr__(self) -> str:
        lines = answer_of(self).shortened().lines()
        return "\n".join([f"Result of {self.summary['title']!r}", *lines])

    def _repr_html_(self) -> str:
        return answer_html(answer_of(self), findings(self))

    def _plot(self, plot: Callable[..., None], ax: "Axes | None", *arguments: Any) -> "Axes":
        ax = ax or style.interactive_axes()
        plot(ax, self, *arguments)
        return ax


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Open what `Result.save` or the command `run` wrote, in this or any earlier release.

    Parameters
    ----------
    folder
        The one that holds ``summary.json``.

    Returns
    -------
    Result
        A table that the earlier release did not have is empty.
    """
    return Result(**vars(load_run(user_path(folder))))
