"""One plan of a receding horizon: what each battery should deliver, for the smoothest generation.

After Cammardella, Mathias, Kiener, Bušić and Meyn (2018), with prices on the steepest ramp and the
peak themselves. Power is linear between evenly spaced *knots*, of which the first is now. Every
weight is our assumption, beside a price of 1 to 4 on each MW of peak, or of change in an hour.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controllers.arrays import Floats
from controllers.dispatch.battery import VirtualBattery
from controllers.dispatch.program import Program, Terms, Variables

_USABLE = 0.95  # Of each energy limit. The rest is kept for what the forecast misses.
_RESERVE_DOUBTS, _MOST_RESERVED = 3, 0.5  # Power is kept back likewise, up to this share.
_SMOOTHING_PER_H = 0.1
_POWER_PER_H, _DEBT_PER_H, _FINAL_DEBT = 0.003, 0.003, 1.0
_OVERDRAFT_PER_H = 20.0  # Beyond a limit of a battery's.
_OUT_OF_RANGE_PER_H = 4.0  # Beyond a limit of the generators', or above the peak without loads.


@dataclass(frozen=True, eq=False)
class Outlook:
    """The grid, as the authority expects it."""

    step_h: float
    need: Floats
    """At each knot."""
    generation: Floats
    """At the knots of the past hour, and lastly now."""
    lowest: float
    highest: float
    steepest_so_far: float
    """The generators' largest change in an hour. Nothing is gained by staying below it."""
    peak_so_far: float
    ramp_price: float
    peak_price: float
    doubt: float = 0.0
    """The usual error of the need's change over an hour."""
    keeps_peak: bool = True
    """Whether repayment must stay below the peak without batteries."""


@dataclass(frozen=True, eq=False)
class Account:
    """A battery with its limits at each knot, and where it stands now."""

    battery: VirtualBattery
    debt_h: float
    owed_h: float
    """The debt had nothing leaked. It is repaid too, or leaks would be a source of free energy."""
    power: float = 0.0


def plan(outlook: Outlook, accounts: Sequence[Account]) -> Floats | None:
    """Each battery's power (rows) at each knot after now; None if the solver fails."""
    unit = sum(float(np.max(each.battery.shed + each.battery.absorb)) for each in accounts) / 2
    steps, step_h, program = outlook.need.size - 1, outlook.step_h, Program()
    if not unit:
        return np.zeros((len(accounts), steps))
    offered = _offered(outlook, accounts)
    powers, overdrafts = zip(
        *(_add_battery(program, each, unit, step_h, offered) for each in accounts), strict=True
    )

    # Generation is `alone` less `relief`, from an hour ago to the horizon.
    alone, past = np.r_[outlook.generation, outlook.need[1:]] / unit, outlook.generation.size
    relief = program.variables(alone.size)
    ahead = relief[past:]
    program.equal([(1, relief[:past])], 0)
    program.equal([(-1, ahead), *((1, power) for power in powers)], 0)

    hour = past - 1
    rises = alone[past:] - alone[1:-hour]
    steepest = max(float(np.abs(rises).max()), outlook.steepest_so_far / unit, 1e-3)
    ramp = program.variables(1, low=outlook.steepest_so_far / unit - steepest)
    program.within([(1, ahead), (-1, relief[1:-hour])], rises, [(1, ramp)], steepest)
    changes = [(1, ahead), (-1, relief[hour:-1])]
    program.add_squares(_SMOOTHING_PER_H / (steepest * step_h), changes, np.diff(alone[hour:]))

    highest = max(float(alone[past:].max()), outlook.peak_so_far / unit)
    peak = program.variables(1, low=outlook.peak_so_far / unit - highest)
    program.at_most([(-1, ahead), (-1, peak)], highest - alone[past:])
    beyond = program.variables(steps, low=0)
    ceiling = min(highest if outlook.keeps_peak else math.inf, outlook.highest / unit)
    if ceiling < math.inf:
        program.at_most([(-1, ahead), (-1, beyond)], ceiling - alone[past:])
    program.at_most([(1, ahead), (-1, beyond)], alone[past:] - outlook.lowest / unit)

    prices: Terms = [
        (outlook.ramp_price, ramp),
        (outlook.peak_price, peak),
        (_OUT_OF_RANGE_PER_H * step_h, beyond),
        *((_OVERDRAFT_PER_H * step_h, each) for each in overdrafts),
    ]
    solution = program.minimize(prices)
    return None if solution is None else unit * solution[np.array(powers)]


def _offered(outlook: Outlook, accounts: Sequence[Account]) -> Floats:
    """The share of the power to absorb, and to shed (rows), that may be planned at each knot.

    A battery at full power cannot answer a surprise, which the generators then take as a ramp.
    """
    lead_h = outlook.step_h * np.arange(1, outlook.need.size)
    reserve = _RESERVE_DOUBTS * outlook.doubt * np.minimum(lead_h, 1) * bool(outlook.ramp_price)
    totals = np.sum([(each.battery.absorb[1:], each.battery.shed[1:]) for each in accounts], axis=0)
    return np.asarray(1 - reserve / np.maximum(totals, reserve / _MOST_RESERVED + 1e-12))


def _add_battery(
    program: Program, account: Account, unit: float, step_h: float, offered: Floats
) -> tuple[Variables, Variables]:
    """Its power, and how far its debt passes a limit: it may start beyond one."""
    battery = account.battery.scaled(1 / unit)
    steps, kept = battery.shed.size - 1, math.exp(-battery.leak_per_h * step_h)
    now = program.variables(1)
    power = program.variables(
        steps, -offered[0] * battery.absorb[1:], offered[1] * battery.shed[1:]
    )
    program.equal([(1, now)], account.power / unit)
    lent = [(step_h / 2, np.r_[now, power[:-1]]), (step_h / 2, power)]
    debt, overdraft = program.variables(steps + 1), program.variables(steps, low=0)
    program.equal([(1, debt[:1])], account.debt_h / unit)
    program.equal([(-1, debt[1:]), (kept, debt[:-1]), *lent], 0)
    for sign, limit_h, taper_h in battery.sides:
        program.at_most([(sign, debt[1:]), (-1, overdraft)], _USABLE * limit_h[1:])
        program.at_most([(sign, debt[1:]), (sign * taper_h, power), (-1, overdraft)], limit_h[1:])

    size = max(float(np.max(battery.shed + battery.absorb)) / 2, 1e-6)
    size_h = max(float(np.max(battery.shed_h + battery.absorb_h)) / 2, 1e-6)
    program.add_squares(_POWER_PER_H * step_h / size, [(1, power)])
    program.add_squares(_DEBT_PER_H * step_h / size_h, [(1, debt[1:])])
    program.add_squares(_FINAL_DEBT / size_h, [(1, debt[-1:])])
    if battery.leak_per_h:
        repaid = program.variables(1)
        program.equal([*lent, (-1 / steps, repaid)], 0, summed=True)
        program.add_squares(_FINAL_DEBT / size_h, [(1, repaid)], -account.owed_h / unit)
    return power, overdraft
