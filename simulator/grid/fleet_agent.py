"""A fleet as the grid sees it: ζ goes in through a channel, and a meter's reading comes out."""

import math
from collections import deque
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import mesa
import numpy as np

from simulator.common.arrays import Floats
from simulator.common.errors import InputError
from simulator.fleets.core.draws import Purpose
from simulator.fleets.core.engines import Agents, Columns, Engine
from simulator.fleets.core.threads import Threads
from simulator.fleets.design import FleetDesign
from simulator.grid.resources import Fixture
from simulator.grid.twin import Twin

if TYPE_CHECKING:
    from simulator.feeder.agent import FeederLoads

_Power = TypeVar("_Power", float, Floats)


class FleetAgent(Fixture):
    """Holds the loads, through one engine for each class. Power is in shares of nameplate."""

    def __init__(self, model: mesa.Model, design: FleetDesign, rows: int, threads: Threads) -> None:
        super().__init__(model)
        self.design = design
        table = design.table
        self.engines = [each.engine(table.engine, model, threads) for each in design.cohorts]
        self.twin = Twin(model, design, rows, threads)
        self.power = np.full(rows, np.nan)
        self.nameplate_mw = np.full(rows, design.nameplate_mw)
        """In each row, of the loads that have not been removed."""
        self.rows_done = 0
        self.on_feeder: FeederLoads | None = None
        self._agents = [engine for engine in self.engines if isinstance(engine, Agents)]
        self._in_flight: deque[tuple[float, float | None]] = deque(
            [(0.0, None)] * table.delay_steps
        )
        self._readings: deque[float | None] = deque([None] * (table.meter_delay_steps + 1))
        self._mean_field = math.nan
        self._meter_rng = design.cohorts[0].draws.generator(Purpose.METER)

    def loads(self) -> list[mesa.Agent]:
        if not self._agents:
            raise InputError(f'{self.design.name} has no agents. Set its engine to "agents".')
        return [load for engine in self._agents for load in engine.present]

    @property
    def enrolled(self) -> float:
        """The share of the nameplate that has not been removed."""
        if not (removed := [engine.removed_share for engine in self._agents]):
            return 1.0
        if min(removed) == 1:
            raise InputError(f"Every load of {self.design.name} has been removed. Keep one.")
        return 1 - float(self.design.power_shares @ removed)

    def receive(self, zeta: float, mean_field: float, offset_c: float | None = None) -> None:
        """Send ζ into the channel, with the setpoint's offset if one is due.

        The loads hear nothing else. The coming row's `mean_field` serves to scale a sample's noise.
        """
        self._in_flight.append((zeta, offset_c))
        self._mean_field = mean_field

    def step(self) -> None:
        zeta, offset_c = self._in_flight.popleft()
        powers = [
            cohort.broadcast(engine, self.rows_done, zeta, offset_c, partial(self._left_alone, n))
            for n, (cohort, engine) in enumerate(
                zip(self.design.cohorts, self.engines, strict=True)
            )
        ]
        power = float(self.design.power_shares @ powers)
        power /= (enrolled := self.enrolled)
        protection = 0.0
        if self.on_feeder:  # These loads stand only for themselves, so their kW are not scaled.
            added_mw = self.on_feeder.step(zeta, offset_c) / 1000
            protection = added_mw / (self.design.nameplate_mw * enrolled)
        self.power[self.rows_done] = self._at_true_size(power) + protection
        self.nameplate_mw[self.rows_done] *= enrolled
        self.rows_done += 1
        reading = self._measure(power)
        self._readings.append(None if reading is None else reading + protection)

    def reading(self) -> float | None:
        """The newest reading to have reached the authority; None if there is none this time."""
        return self._readings.popleft()

    def alone(self, baseline: Floats, first: int = 0) -> Floats:
        """The counterfactual power at ζ = 0 from row `first` on, given the model's baseline."""
        design, baseline = self.design, baseline[first : self.rows_done]
        if design.table.engine == "mean_field" and design.knows_baseline:
            return baseline
        power = self.twin.power(self.rows_done)[first:]
        return _scaled_noise(power, baseline, self.twin.count / design.noise_count)

    def owners(self) -> tuple[Columns, dict[str, float]]:
        """`Engine.owners`, averaged over all the loads."""
        counts = [cohort.count for cohort in self.design.cohorts]
        felt = [each.owners(partial(self._left_alone, n)) for n, each in enumerate(self.engines)]
        for index, count, own in self.on_feeder.protected_owners() if self.on_feeder else ():
            counts[index] -= count
            counts, felt = [*counts, count], [*felt, own]
        series, figures = zip(*felt, strict=True)
        return (
            {key: np.average([each[key] for each in series], 0, counts) for key in series[0]},
            {key: float(np.average([f[key] for f in figures], 0, counts)) for key in figures[0]},
        )

    def _left_alone(self, index: int) -> Engine:
        """One class's counterfactual, brought up to now."""
        self.twin.power(self.rows_done)
        return self.twin.engines[index]

    def _at_true_size(self, power: float) -> float:
        sampled_share = self.design.table.simulated_count / self.design.noise_count
        return _scaled_noise(power, self._mean_field, sampled_share)

    def _measure(self, power: float) -> float | None:
        meter = self.design.table.meter
        reading = power if meter.share == 1 else self._sample_mean(meter.share)
        if reading is None:
            return None
        error = self._meter_rng.normal(scale=meter.noise) if meter.noise else 0.0
        return self._at_true_size(reading) + error

    def _sample_mean(self, share: float) -> float | None:
        """The mean power of a random sample, in which each load is read with chance `share`."""
        power_kw = nameplate_kw = 0.0
        for cohort, engine in zip(self.design.cohorts, self.engines, strict=True):
            levels, counts = engine.power_histogram()
            read = self._meter_rng.binomial(counts, share)
            power_kw += cohort.load.nameplate_kw * float(levels @ read)
            nameplate_kw += cohort.load.nameplate_kw * math.fsum(read)
        return power_kw / nameplate_kw if nameplate_kw else None


def _scaled_noise(power: _Power, mean: _Power, sampled_share: float) -> _Power:
    """Shrink a sample's noise, since n loads that stand for N have √(N/n) times too much."""
    return power if sampled_share >= 1 else mean + (power - mean) * math.sqrt(sampled_share)
