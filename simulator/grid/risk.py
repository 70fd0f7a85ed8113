"""The available generation that a scenario's [adequacy] table describes."""

from dataclasses import dataclass

from controllers.adequacy import AvailableCapacity, NormalCapacity, OutageTable, outage_table
from simulator.common.arrays import Floats
from simulator.common.errors import InputError
from simulator.scenario.annual_tables import Adequacy
from simulator.signals import tables
from simulator.signals.settings import FileSettings


@dataclass(frozen=True, eq=False)
class RiskModel:
    """The table, with its generating units read and convolved if it has any."""

    table: Adequacy
    units: OutageTable | None = None
    notes: tuple[str, ...] = ()

    def capacity(self, load_mw: Floats, step_h: float) -> AvailableCapacity:
        """With the firm capacity at which this net load meets the table's target.

        A record too short to hold that many hours of shortage is given a tenth of its own length.
        """
        if not self.units and load_mw.max() <= 0:
            raise InputError("The net load is never above zero, so there is no risk of shortage.")
        capacity = self.units or NormalCapacity(self.table.sigma_share * float(load_mw.max()))
        if (hours := self.table.shortage_hours_per_year) == "none":
            return capacity
        return capacity.meeting(min(hours, step_h * load_mw.size / 10), load_mw, step_h)


def risk_model(table: Adequacy | None) -> RiskModel:
    if not (table := table or Adequacy()).units_file:
        return RiskModel(table)
    settings = FileSettings(decimal=table.decimal, encoding=table.encoding)
    parsed = tables.read(table.units_file, tables.GENERATING_UNITS, settings)
    return RiskModel(table, outage_table(*parsed.values), parsed.notes)
