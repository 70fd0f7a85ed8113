"""Cars as a battery whose limits change through the day.

A car's energy lies between charging at once and charging as late as it can. The sum of those bounds
overstates a fleet, since one car's slack is of no use to another, so a margin is kept.
"""

import numpy as np

from controllers.dispatch.battery import VirtualBattery
from simulator.common.fields import DAY_S, HOUR_S
from simulator.fleets.ev.timetable import Timetable

# Our assumptions. With them the fleet can follow its limits from noon to midnight.
_ENERGY_MARGIN, _TAPER_H = 0.75, 2.0
_LEAST_SLACK_S = HOUR_S  # A car with less to spare is not counted on to shed.
_EVERY_S = 900


def battery_of_cars(timetable: Timetable, place: int, duration_s: float) -> VirtualBattery:
    """In shares of nameplate, from that broadcast of the week until a week after the run."""
    visits, step_h = timetable.visits, timetable.broadcast_s / HOUR_S
    spare = visits.slack * timetable.slot
    need = visits.need - 1  # A car's first broadcast is not its to choose.
    at_once = timetable.share_within(1, 1 + need)
    at_last = timetable.share_within(1 + spare, 1 + spare + need)
    # The running sum lacks a constant, which its mean gives: energy times delay, for each session.
    deferred = np.cumsum(at_once - at_last)
    deferred += timetable.mean_per_broadcast(need * spare) - deferred.mean()
    can_wait = spare * timetable.broadcast_s >= _LEAST_SLACK_S
    first = (need % timetable.slot) + 1  # Its first choice.
    steps = np.arange(
        0, (duration_s + 7 * DAY_S) / timetable.broadcast_s, _EVERY_S / HOUR_S / step_h
    )
    places = (place + steps.astype(int)) % at_once.size
    return VirtualBattery(
        steps * step_h,
        shed=timetable.share_within(first, np.where(can_wait, visits.need, first))[places],
        absorb=timetable.share_within(visits.need, visits.need + spare)[places],
        shed_h=_ENERGY_MARGIN * step_h * np.maximum(deferred, 0)[places],
        absorb_h=np.zeros(steps.size),
        tapers_h=(_TAPER_H, _TAPER_H),
    )
