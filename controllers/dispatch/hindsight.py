"""Linear programs with perfect foresight: the best that batteries could have done for a grid, and
the smallest ideal battery that would have done as well as they did.

Arrays hold means over even steps. Averaging only smooths a record, so what bounds the means also
bounds the record.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from controllers.arrays import Floats
from controllers.dispatch.battery import VirtualBattery
from controllers.dispatch.program import Program, Terms, Variables

_FAR = 1e3  # A limit further off than this cannot bind, and would upset the solver.
_SLACK = 1e-5  # The solver needs room inside limits that the simulated run meets exactly.


@dataclass(frozen=True, eq=False)
class GridRecord:
    """What happened on a grid: need + curtailed − relief = generated + imbalance."""

    step_h: float
    need: Floats
    relief: Floats
    """What the batteries delivered together."""
    curtailed: Floats
    spillable: Floats
    """The most that could have been curtailed."""
    imbalance: Floats
    lowest: float
    highest: float
    ramp_per_h: float
    """The generators' ramp limit. `lowest` and `highest` are the limits of their output."""

    @property
    def generation(self) -> Floats:
        """The generation that would have left no imbalance."""
        return self.need + self.curtailed - self.relief

    @property
    def hour(self) -> int:
        """The steps over which a ramp is measured."""
        return max(1, round(1 / self.step_h))

    def scaled(self, factor: float) -> Self:
        powers = (each.name for each in fields(self) if each.name != "step_h")
        return replace(self, **{name: factor * getattr(self, name) for name in powers})


class _GridProgram:
    """A program over a record, in which generation is `record.need` plus `change`."""

    def __init__(self, record: GridRecord, program: Program, powers: Sequence[Variables]) -> None:
        self.record, self.program = record, program
        self.change = program.variables(record.need.size)
        balance = [(1.0, self.change), *((1.0, power) for power in powers)]
        if record.spillable.any():
            self.curtailed = program.variables(record.need.size, 0, record.spillable + _SLACK**2)
            balance.append((-1.0, self.curtailed))
        program.equal(balance, 0)

    def steepest(self, most: float | None = None) -> Variables:
        """Add a variable, of at most `most`, that bounds generation's change in any hour."""
        need, hour, steepest = (
            self.record.need,
            self.record.hour,
            self.program.variables(1, 0, most),
        )
        rises = [(1, self.change[hour:]), (-1, self.change[:-hour])]
        self.program.within(rises, need[:-hour] - need[hour:], [(1, steepest)])
        return steepest

    def peak(self, most: float | None = None) -> Variables:
        """Add a variable, of at most `most`, that bounds generation."""
        peak = self.program.variables(1, high=most)
        self.program.at_most([(1, self.change), (-1, peak)], -self.record.need)
        return peak

    def misses(self) -> tuple[Variables, Variables]:
        """Add variables for the unserved and surplus power left by the generators' limits."""
        record, program = self.record, self.program
        unserved, surplus = (program.variables(record.need.size, low=0) for _ in range(2))
        made: Terms = [(1, self.change), (-1, unserved), (1, surplus)]
        room = np.minimum(record.need - record.lowest, _FAR)
        program.at_most([(-c, each) for c, each in made], room)
        if record.highest < math.inf:
            program.at_most(made, record.highest - record.need)
        if record.ramp_per_h < math.inf:
            moves = [*((c, v[1:]) for c, v in made), *((-c, v[:-1]) for c, v in made)]
            program.within(moves, -np.diff(record.need), [], record.ramp_per_h * record.step_h)
        return unserved, surplus

    def keep_total(self, variables: Variables, was: Floats) -> None:
        """Keep the sum of `variables` within the sum of the positive part of `was`."""
        most = float(np.maximum(was, 0).sum()) + _SLACK * was.size
        self.program.at_most([(1, variables)], most, summed=True)


def least(figure: str, record: GridRecord, batteries: Sequence[VirtualBattery]) -> float | None:
    """The least `ramp` (per hour), `peak`, or energy `unserved` or `curtailed`, each on its own.

    Of the `record` it reads only the need and the grid's limits, and nothing that was done. The
    batteries, with limits for each step, may end in any state. None if the solver fails.
    """
    if figure == "unserved" and record.need.max() <= record.highest:
        return 0.0
    unit, program, powers = float(np.ptp(record.need)) or 1.0, Program(), []
    for battery in (each.scaled(1 / unit) for each in batteries):
        power, discharged = battery.add_to(program, np.full(record.need.size, record.step_h))
        program.at_most([(1, discharged)], battery.shed_h + _SLACK**2)
        program.at_most([(-1, discharged)], battery.absorb_h + _SLACK**2)
        powers.append(power)
    grid, hours = _GridProgram(record.scaled(1 / unit), program, powers), record.step_h
    if figure == "ramp":
        counted, hours = grid.steepest(), 1 / (record.hour * record.step_h)
    elif figure == "peak":
        counted, hours = grid.peak(), 1.0
    elif figure == "unserved":
        above = (record.highest - record.need) / unit  # Any ramp can be met by wasting a surplus.
        counted = program.excess([(1, grid.change)], above)
    else:
        floor = np.minimum(record.lowest, record.need + record.spillable)
        program.at_most([(-1, grid.change)], (record.need - floor) / unit + _SLACK**2)
        counted = grid.curtailed
    program.add_prices(1, counted)
    solution = program.minimize()
    return None if solution is None else unit * hours * float(solution[counted].sum())


def smallest_battery(record: GridRecord) -> tuple[float, float] | None:
    """The power and energy of a lossless battery that matches the record's ramp, peak, misses and
    curtailment. Of those, it has the least sum of the two, as shares of what was really used.
    """
    if not (unit := float(np.abs(record.relief).max())):
        return 0.0, 0.0
    record, program = record.scaled(1 / unit), Program()
    used_h = np.r_[0, np.cumsum(record.relief)] * record.step_h
    power, debt = program.variables(record.need.size), program.variables(used_h.size)
    rating, size = (
        program.variables(1, 0, 1 + _SLACK),
        program.variables(1, 0, np.ptp(used_h) + _SLACK),
    )
    program.equal([(1, debt[1:]), (-1, debt[:-1]), (-record.step_h, power)], 0)
    program.within([(1, power)], 0, [(1, rating)])
    program.within([(1, debt)], 0, [(0.5, size)])
    program.within([(1, debt[-1:]), (-1, debt[:1])], 0, [], abs(used_h[-1]) + _SLACK)
    grid, was, hour = _GridProgram(record, program, [power]), record.generation, record.hour
    grid.peak(was.max() + _SLACK)
    if was.size > hour:
        grid.steepest(np.abs(was[hour:] - was[:-hour]).max() + _SLACK)
    for misses, sign in zip(grid.misses(), (1, -1), strict=True):
        grid.keep_total(misses, sign * record.imbalance)
    if record.spillable.any():
        grid.keep_total(grid.curtailed, record.curtailed)
    program.add_prices(1, rating)
    program.add_prices(1 / np.ptp(used_h), size)
    solution = program.minimize()
    return (
        None if solution is None else (unit * solution[rating].item(), unit * solution[size].item())
    )
