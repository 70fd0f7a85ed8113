"""One plan of a receding horizon (model-predictive dispatch): what each battery should deliver.

After Cammardella, Mathias, Kiener, Bušić and Meyn (2018). `least_cost` minimizes a convex cost of
net load in each step: risk, money or carbon. `smoothest` minimizes the peak and the steepest ramp.
docs/dispatch.md gives both programs as equations. Every weight here is our assumption.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from controllers.arrays import Floats
from controllers.dispatch.battery import VirtualBattery
from controllers.dispatch.program import Program, Variables

_USABLE = 0.95  # Of a fleet's energy limits. The rest is kept for what its model misses.
_POWER_PER_H, _DISCOMFORT_PER_H = 0.02, 0.01  # On the squares of power and of state of charge.
_BATTERY_USE = 0.05  # A real battery has no owners. This share of those makes its plan unique.
_OVERDRAFT_PER_H = 20.0  # Beyond a limit of a battery's.
_OUT_OF_RANGE_PER_H = 4.0  # Beyond the generators' range, or the ceiling.

# Of `smoothest`, beside a price of 1 to 4 on each MW of peak, or of change in an hour.
_SMOOTHING_PER_H, _FINAL_CHARGE = 0.1, 1.0
_RESERVE_SIGMAS, _MOST_RESERVED = 3, 0.5  # Power is kept back for the forecast's error.

# Of `least_cost`, in units of the mean price.
_LOLP_LIKE_A_PRICE = 3e-4  # The highest price counts as much as this loss-of-load probability.
_LEAST_GAIN = 0.05  # A fleet is not asked to shed for less; nor, without prices, below that LOLP.
_NEGLIGIBLE_LOLP, _RISK_SEGMENTS = 1e-6, 10


class Account(NamedTuple):
    """A virtual battery, whose `times_h` count from now, with its present discharge and power."""

    battery: VirtualBattery
    discharged_h: float = 0.0
    power: float = 0.0


def least_cost(
    need: Floats,
    step_h: float | Floats,
    accounts: Sequence[Account],
    *,
    prices: Floats | None = None,
    lolp: Callable[[Floats], Floats] | None = None,
    lowest: float = -math.inf,
    highest: float | Floats = math.inf,
    is_bound: bool = False,
) -> Floats | None:
    """The schedule that minimizes expected unserved energy, or the bill, or both in that order.

    Power is constant over each step, and every battery ends at least as charged as if left alone.

    Parameters
    ----------
    need
        Mean net load in each step, in the batteries' unit of power.
    step_h
        The length of every step, or of each.
    accounts
        The batteries.
    prices
        Of energy in each step, in any unit: money, or emissions.
    lolp
        The loss-of-load probability at given net loads, which is the slope of the risk.
    lowest, highest
        Net load is kept in this range, as far as the batteries allow.
    is_bound
        Use the batteries to their very limits, and give the owners' comfort next to no weight.

    Returns
    -------
    ndarray or None
        Each battery's power (rows) in each step, positive for relief. None if the solver fails.

    Examples
    --------
    >>> from controllers.dispatch.battery import real_battery
    >>> battery = Account(real_battery(1, 1, efficiency=1, initial_charge=0))
    >>> least_cost(np.zeros(2), 1.0, [battery], prices=np.array([20.0, 90.0])).round(2)
    array([[-1.,  1.]])
    """
    steps_h = np.broadcast_to(step_h, need.shape)
    ends_h = np.cumsum(steps_h)
    batteries = [each.battery.over(ends_h - steps_h / 2, ends_h) for each in accounts]
    idle = np.zeros((len(accounts), need.size))
    if not (unit := _size(batteries)):
        return idle
    least, most = need - sum(b.shed for b in batteries), need + sum(b.absorb for b in batteries)
    levels, risks = _risk_curve(lolp, float(least.min()), float(most.max()))

    # Costs are scaled so that no MWh is worth more than about 1.
    prices = np.zeros(need.size) if prices is None else prices
    top_price, typical = float(np.abs(prices).max()), 1 / _LEAST_GAIN
    scale = 1 / (1 + risks[-1] / _LOLP_LIKE_A_PRICE)
    if top_price:
        prices, typical = prices / top_price, float(np.average(abs(prices), 0, steps_h)) / top_price
    weight = scale * typical * (1e-3 if is_bound else 1)
    mean_price = scale * max(float(np.average(prices, 0, steps_h)), 0)

    program, powers = Program(), []
    for battery, account in zip(batteries, accounts, strict=True):
        opening = Account(battery.scaled(1 / unit), account.discharged_h / unit)
        power, discharged = _add_battery(program, opening, steps_h, weight, is_bound=is_bound)
        powers.append(power)
        program.add_prices(-scale * prices * steps_h, power)
        program.add_prices(2 / battery.efficiency, program.excess([(1, discharged[-1:])]))
        if battery.has_owners:
            program.add_prices(_LEAST_GAIN * weight * steps_h, program.excess([(1, power)]))
        if battery.leak_per_h and mean_price and not is_bound:
            # A home that is kept warm uses less energy. That is no gain from shifting it.
            leaked = battery.leak_per_h * steps_h
            program.add_prices(mean_price * leaked, program.excess([(1, discharged)]))
    if risks[-1]:
        slopes = scale * risks / _LOLP_LIKE_A_PRICE
        at_risk = np.flatnonzero(most > levels[0])
        reliefs = [power[at_risk] for power in powers]
        _add_risk(program, need[at_risk] / unit, reliefs, steps_h[at_risk], levels / unit, slopes)
    for sign, limit, reach in ((1, highest, most), (-1, lowest, least)):
        _add_limit(program, powers, steps_h, sign, (limit - need) / unit, (reach - need) / unit)
    solution = program.minimize()
    return None if solution is None else unit * solution[np.array(powers)]


def _risk_curve(
    lolp: Callable[[Floats], Floats] | None, least: float, most: float
) -> tuple[Floats, Floats]:
    """Even levels of net load over the range where risk matters, and the LOLP at each."""
    if lolp is None or lolp(np.array([most])).item() <= _NEGLIGIBLE_LOLP:
        return np.array([most]), np.zeros(1)
    trials = np.linspace(least, most, 200)
    first = max(int(np.argmax(lolp(trials) > _NEGLIGIBLE_LOLP)) - 1, 0)
    levels = np.linspace(trials[first], most, _RISK_SEGMENTS + 1)
    return levels, lolp(levels)


def _add_risk(
    program: Program,
    need: Floats,
    reliefs: Sequence[Variables],
    steps_h: Floats,
    levels: Floats,
    slopes: Floats,
) -> None:
    """A convex cost of net load, whose slope is linear between `levels`, as stacked segments."""
    width, segments = levels[1] - levels[0], []
    for slope, rise in zip(slopes[:-1], np.diff(slopes), strict=True):
        segments.append(filled := program.variables(need.size, 0, width))
        program.add_prices(slope * steps_h, filled)
        program.add_squares(max(rise, 0) / (2 * width) * steps_h, [(1, filled)])
    program.at_most([(-1, each) for each in (*reliefs, *segments)], levels[0] - need)


@dataclass(frozen=True, eq=False)
class Outlook:
    """The grid as the authority expects it. Power is linear between *knots*, the first one now."""

    times_h: Floats
    """The knots' times. Each has another knot an hour before it, or falls within the first hour."""
    need: Floats
    """The net load at each knot."""
    generation: Floats
    """Generation over the past hour, spaced as the first knots are. The last value is now."""
    lowest: float
    highest: float | Floats
    """Generation should stay in this range at each knot after now."""
    steepest_so_far: float
    """The generators' largest change in an hour. Nothing is gained by staying below it."""
    peak_so_far: float
    ramp_price: float
    peak_price: float
    error_per_h: float = 0.0
    """The forecast's usual error in the need's change over an hour."""


def smoothest(outlook: Outlook, accounts: Sequence[Account]) -> Floats | None:
    """The schedule with the lowest priced sum of the peak and the steepest one-hour ramp.

    Returns
    -------
    ndarray or None
        Each battery's power (rows) at each knot after now. None if the solver fails.
    """
    times_h, steps_h = outlook.times_h[1:], np.diff(outlook.times_h)
    batteries = [each.battery.at(times_h) for each in accounts]
    if not (unit := _size(batteries)):
        return np.zeros((len(accounts), times_h.size))
    program, powers = Program(), []
    for battery, account in zip(_less_reserve(outlook, batteries), accounts, strict=True):
        opening = Account(
            battery.scaled(1 / unit), account.discharged_h / unit, account.power / unit
        )
        power, discharged = _add_battery(program, opening, steps_h, 1.0, is_linear=True)
        program.add_squares(_FINAL_CHARGE / _size_h(opening.battery), [(1, discharged[-1:])])
        powers.append(power)

    # Generation is `alone` less `relief`, from an hour ago to the horizon.
    past, need = outlook.generation.size, outlook.need[1:] / unit
    alone = np.concatenate([outlook.generation / unit, need])
    relief = program.variables(alone.size)
    ahead, hour_h = relief[past:], (past - 1) * steps_h[0]
    program.equal([(1, relief[:past])], 0)
    program.equal([(-1, ahead), *((1, power) for power in powers)], 0)

    all_h = np.concatenate([steps_h[0] * np.arange(1 - past, 1), times_h])
    hour_before = np.searchsorted(all_h, times_h - hour_h - 1e-9)
    rises = need - alone[hour_before]
    steepest = max(float(np.abs(rises).max()), outlook.steepest_so_far / unit, 1e-3)
    # Where the ramp is no aim, it should still be no steeper than without the batteries.
    least_ramp = outlook.steepest_so_far / unit - steepest if outlook.ramp_price else 0.0
    ramp = program.variables(1, low=least_ramp)
    program.within([(1, ahead), (-1, relief[hour_before])], rises, [(1, ramp)], steepest)
    program.add_prices(outlook.ramp_price or 1.0, ramp)
    if outlook.ramp_price:
        changes, weights = [(1, ahead), (-1, relief[past - 1 : -1])], steepest * steps_h
        program.add_squares(_SMOOTHING_PER_H / weights, changes, np.diff(alone[past - 1 :]))

    highest = max(float(need.max()), outlook.peak_so_far / unit)
    peak = program.variables(1, low=outlook.peak_so_far / unit - highest)
    program.at_most([(-1, ahead), (-1, peak)], highest - need)
    program.add_prices(outlook.peak_price, peak)
    absorb, shed = sum(b.absorb for b in batteries), sum(b.shed for b in batteries)
    for sign, limit, reach in ((1, outlook.highest, absorb), (-1, outlook.lowest, -shed)):
        _add_limit(program, [ahead], steps_h, sign, limit / unit - need, np.divide(reach, unit))
    solution = program.minimize()
    return None if solution is None else unit * solution[np.array(powers)]


def _less_reserve(outlook: Outlook, batteries: list[VirtualBattery]) -> list[VirtualBattery]:
    """The batteries with some power held in reserve for forecast error, if the ramp is priced.

    A battery at full power cannot answer a surprise, which the generators then take as a ramp.
    """
    if not outlook.ramp_price:
        return batteries
    reserve = _RESERVE_SIGMAS * outlook.error_per_h * np.minimum(outlook.times_h[1:], 1)
    totals = np.sum([(each.shed, each.absorb) for each in batteries], axis=0)
    to_shed, to_absorb = 1 - reserve / np.maximum(totals, reserve / _MOST_RESERVED + 1e-12)
    return [replace(b, shed=to_shed * b.shed, absorb=to_absorb * b.absorb) for b in batteries]


def _add_battery(
    program: Program,
    account: Account,
    steps_h: Floats,
    weight: float,
    *,
    is_linear: bool = False,
    is_bound: bool = False,
) -> tuple[Variables, Variables]:
    """Add a battery's limits and cost of use. Returns its variables of power and of discharge."""
    battery = account.battery
    power, discharged = battery.add_to(
        program, steps_h, account.discharged_h, account.power if is_linear else None
    )
    usable = _USABLE if battery.has_owners and not is_bound else 1.0
    overdraft = program.variables(steps_h.size, low=0)  # It may start beyond a limit.
    program.add_prices(_OVERDRAFT_PER_H * np.maximum(steps_h, 0.25), overdraft)
    for sign, limit_h, taper_h in battery.sides:
        program.at_most([(sign, discharged), (-1, overdraft)], usable * limit_h)
        if taper_h:
            program.at_most([(sign, discharged), (sign * taper_h, power), (-1, overdraft)], limit_h)
    if is_linear and battery.efficiency < 1:
        # To fill a trough, the program would burn energy by charging and discharging at once. So
        # it may not overfill even if discharging, too, counted only η.
        flows = [(battery.efficiency, power, account.power)]
        fullest = battery.add_state(program, steps_h, flows, account.discharged_h, is_linear)
        program.at_most([(-1, fullest), (-1, overdraft)], battery.absorb_h)
    weights = weight * steps_h * (1 if battery.has_owners else _BATTERY_USE)
    program.add_squares(_POWER_PER_H * weights / max(_size([battery]), 1e-6), [(1, power)])
    program.add_squares(_DISCOMFORT_PER_H * weights / _size_h(battery), [(1, discharged)])
    return power, discharged


def _add_limit(
    program: Program,
    reliefs: Sequence[Variables],
    steps_h: Floats,
    sign: int,
    limit: Floats,
    reach: Floats,
) -> None:
    """Price any change of net load beyond `limit`, in the steps where its `reach` passes that."""
    if (steps := np.flatnonzero(sign * reach > sign * limit)).size:
        beyond = program.excess([(-sign, each[steps]) for each in reliefs], sign * limit[steps])
        program.add_prices(_OUT_OF_RANGE_PER_H * steps_h[steps], beyond)


def _size(batteries: Sequence[VirtualBattery]) -> float:
    """The batteries' total power rating, as the mean of shedding and absorbing, for scaling."""
    return sum(float(np.max(each.shed + each.absorb)) for each in batteries) / 2


def _size_h(battery: VirtualBattery) -> float:
    """Half the battery's largest range of energy, for scaling."""
    return max(float(np.max(battery.shed_h + battery.absorb_h)) / 2, 1e-6)
