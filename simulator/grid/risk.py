"""The available generation that a scenario's [adequacy] table describes."""

from controllers.adequacy import AvailableCapacity, NormalCapacity
from simulator.common.arrays import Floats
from simulator.common.errors import InputError
from simulator.scenario.annual_tables import Adequacy


def available_capacity(table: Adequacy, load_mw: Floats, step_h: float) -> AvailableCapacity:
    """With the firm capacity at which this net load meets the table's target.

    A record too short to hold that many hours of shortage is given a tenth of its own length.
    """
    capacity = NormalCapacity(table.sigma_share * float(abs(load_mw).max()))
    if table.shortage_hours_per_year == "none":
        raise InputError('adequacy.shortage_hours_per_year = "none" needs adequacy.units_file.')
    hours = min(table.shortage_hours_per_year, step_h * load_mw.size / 10)
    return capacity.meeting(hours, load_mw, step_h)
