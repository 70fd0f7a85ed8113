"""The balancing authority."""

import inspect
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import mesa
import numpy as np

from controllers.prediction import ReferencePredictor
from simulator.common.arrays import clip
from simulator.common.errors import InputError, suggest
from simulator.dispatch.rule import KnownGrid, Measurements, Member
from simulator.fleets.tcl.rival_link import RivalLink
from simulator.grid.control_loop import ControlLoop
from simulator.grid.fleet_agent import FleetAgent
from simulator.grid.programme import ProgrammeController, schedule
from simulator.grid.resources import Fixture, GeneratorAgent, ResourceAgent
from simulator.grid.setup import GridSetup
from simulator.grid.tripping import Tripping

_LARGEST_MW = 1e20  # As in a scenario, so that no square of it overflows.


class BalancingAuthority(Fixture):
    """Acts on what it has measured so far, and sends each fleet only one number, ζ."""

    def __init__(
        self,
        model: mesa.Model,
        setup: GridSetup,
        fleets: Mapping[str, FleetAgent],
        resources: Mapping[str, ResourceAgent],
    ) -> None:
        super().__init__(model)
        self._fleets, self._resources, self._removed = fleets, resources, setup.removed
        self.grid = grid = _known_grid(setup, resources)
        self.loops = {name: ControlLoop(f.design, f.power.size) for name, f in fleets.items()}
        self.links = {
            name: RivalLink(fleet.design, fleet.engines, rival)
            for name, fleet in fleets.items()
            if (rival := fleet.design.rival)
        }
        self.events = {name: schedule(fleet.design, setup) for name, fleet in fleets.items()}
        self.programmes = {
            name: ProgrammeController(fleet, self.events[name], setup.clock)
            for name, fleet in fleets.items()
            if fleet.design.table.has_programme
        }
        self._programmes_mw: dict[str, float] = {}
        self.trippings = {
            name: Tripping(fleet, self.loops[name], setup.clock)
            for name, fleet in fleets.items()
            if fleet.design.table.frequency_response
        }
        self.dispatch = setup.scenario.authority.rule()
        self.dispatch.settings, self.dispatch.grid = setup.scenario.authority, grid
        self.dispatch.start()
        self.bands_mw = np.zeros((grid.ticks, len(grid.bands.names)))
        self.asked_mw = {name: np.zeros(grid.ticks) for name in (*fleets, *resources)}
        self.predictors = {
            name: ReferencePredictor(self.asked_mw[name], grid.members[name].period, t.delay_steps)
            for name, fleet in fleets.items()
            if (t := fleet.design.known.table).reference == "predicted" and name in grid.members
        }
        self.is_driven = False
        """Whether anything has been given from outside the scenario."""
        self._given: dict[str, tuple[float | None, float | None]] = {}
        self._has_exact_meter = {
            name: table.meter.is_exact and not table.meter_delay_steps
            for name, table in setup.scenario.fleets.items()
        }
        self._tick, self._unasked = 0, set[str]()
        self._need_mw = self._imbalance_mw = self._unexplained_mw = 0.0
        self._delivered_mw = dict.fromkeys(grid.members, 0.0)

    def balance(self, need_mw: float) -> None:
        """Filter the measured need into bands, and ask each member for what the rule decides."""
        self._need_mw, self._unasked = need_mw, set(self.grid.members)
        self.bands_mw[self._tick] = bands_mw = self.dispatch.split(need_mw)
        last = self._imbalance_mw, self._unexplained_mw, self._delivered_mw
        response = {name: loop.response for name, loop in self.loops.items()}
        seen = Measurements(self.grid, self._tick, need_mw, bands_mw, *last, self.ask, response)
        if not isinstance(requests := self.dispatch.requests(seen), (dict, Mapping)):
            raise self._faulty(f"must return MW by name, and returned {requests!r}.")
        for name, mw in requests.items():
            self.ask(name, mw)
        for name in sorted(self._unasked):
            self.ask(name, 0.0)
        for name, programme in self.programmes.items():
            if self._tick % programme.period == 0:
                self._run_programme(name)

    def net_out(self, name: str, relief_mw: float) -> None:
        """Take a programme's relief, or its rebound, off the generators' requests, in their order.

        The rule never sees it, so no other fleet or battery either counts on it or undoes it.
        """
        self._programmes_mw[name], left_mw = relief_mw, -relief_mw
        for count, (other, generator) in enumerate(self.grid.generators.items(), 1):
            change_mw = left_mw
            if count < len(self.grid.generators):
                asked_mw = generator.request_mw + generator.secondary_mw
                low_mw, high_mw = (mw - asked_mw for mw in generator.reach_mw)
                change_mw = clip(left_mw, min(low_mw, 0), max(high_mw, 0))
            generator.request_mw += change_mw
            self.asked_mw[other][self._tick] += change_mw
            left_mw -= change_mw

    def meter(self, imbalance_mw: float, curtailed_mw: float) -> None:
        """End the tick. The imbalance shows that a baseline is wrong, but not whose."""
        delivered_mw = {name: self._metered_mw(name) for name in self._fleets} | self._programmes_mw
        delivered_mw |= {name: each.output_mw for name, each in self._resources.items()}
        expected_mw = self._need_mw + curtailed_mw - math.fsum(delivered_mw.values())
        self._imbalance_mw, self._unexplained_mw = imbalance_mw, imbalance_mw - expected_mw
        self._delivered_mw = delivered_mw
        self._tick += 1

    def ask(self, name: str, asked_mw: float) -> float:
        """Ask a member to relieve the grid, and return what it is expected to deliver.

        A fleet hears of it only as ζ, and only at its broadcasts.
        """
        if name in self._removed or name in self.programmes:
            return 0.0
        self._check_request(name, asked_mw)
        self._unasked.remove(name)
        tick, period, zeta = self._tick, self.grid.members[name].period, None
        if name in self._given:
            reference_mw, zeta = self._given[name]
            asked_mw = asked_mw if reference_mw is None else -reference_mw
            if (tick + 1) % period == 0:
                del self._given[name]
        self.asked_mw[name][tick] = asked_mw
        if resource := self._resources.get(name):
            resource.request_mw = asked_mw
            return resource.respond(asked_mw)
        if tick % period:
            return self._delivered_mw[name]
        if predictor := self.predictors.get(name):
            asked_mw = predictor.predict(tick)
        return -self._broadcast(name, 0.0 - asked_mw, zeta)  # Relief is less consumption.

    def overrule(self, name: str, reference_mw: float | None, zeta: float | None) -> None:
        """Take a fleet's reference or ζ from outside for one broadcast, if one is due."""
        if name in self.programmes:
            raise InputError(f"{name} follows its events, and takes no reference or zeta.")
        if self._tick % self.grid.members[name].period == 0:
            self._given[name], self.is_driven = (reference_mw, zeta), True

    def figures(self) -> dict[str, Any]:
        """The summary's `authority`: the rule's name, what it does, and its own figures."""
        rule = self.dispatch
        first_line = inspect.cleandoc(type(rule).__doc__ or "a rule of the user's").split("\n")[0]
        return {
            **rule.figures(),
            "dispatch": rule.settings.dispatch,
            "description": rule.description or first_line.rstrip("."),
            "follows_bands": rule.follows_bands,
        }

    def deviation_mw(self, name: str) -> float:
        """A fleet's present power minus its declared baseline."""
        fleet = self._fleets[name]
        row = fleet.rows_done - 1
        deviation = fleet.power.item(row) - self.loops[name].baseline.item(row)
        return float(deviation * fleet.nameplate_mw.item(row))

    def _metered_mw(self, name: str) -> float:
        """A fleet's relief against its declared baseline: by an exact meter, or else expected."""
        tripping = self.trippings.get(name)
        if not self._has_exact_meter[name]:
            return -self._expected_change_mw(name)
        return (tripping.unbooked_mw if tripping else 0.0) - self.deviation_mw(name)

    def _expected_change_mw(self, name: str) -> float:
        fleet, tripping = self._fleets[name], self.trippings.get(name)
        nameplate_mw = fleet.design.nameplate_mw * fleet.enrolled
        cut_mw = tripping.modelled_cut_mw if tripping else 0.0
        return self.loops[name].expected_deviation * nameplate_mw - cut_mw

    def _broadcast(self, name: str, reference_mw: float, zeta: float | None) -> float:
        """Send a fleet its ζ, and return the change in consumption that is expected."""
        fleet, loop = self._fleets[name], self.loops[name]
        nameplate_mw = fleet.design.nameplate_mw * fleet.enrolled
        link, reading = self.links.get(name), fleet.reading()
        lesson = link.lesson(reading) if link else reading
        reference, tripping = reference_mw / nameplate_mw, self.trippings.get(name)
        if tripping:
            reference, lesson = tripping.untripped(reference, lesson)
        zeta = loop.decide(reference, lesson, zeta)
        if link:
            felt_row = fleet.rows_done + fleet.design.known.table.delay_steps
            link.exchange(loop.baseline.item(felt_row), zeta * loop.scale, reading)
        fleet.receive(0.0 if link else zeta, loop.prediction.item(fleet.rows_done), loop.offset_c)
        return self._expected_change_mw(name)

    def _run_programme(self, name: str) -> None:
        """Its loop only carries the baseline, which must not learn from an event."""
        fleet, loop = self._fleets[name], self.loops[name]
        fleet.reading()
        self.programmes[name].command()
        fleet.receive(loop.decide(0.0, None), loop.prediction.item(fleet.rows_done))

    def _check_request(self, name: str, asked_mw: object) -> None:
        if name not in self.grid.members:
            hint = suggest(str(name), [*self.grid.members, *self._removed])
            raise self._faulty(f"asked {name!r}, which is no fleet or resource. {hint}")
        if name not in self._unasked:
            raise self._faulty(f"asked {name} twice in one tick.")
        if not (isinstance(asked_mw, (float, Real)) and abs(float(asked_mw)) <= _LARGEST_MW):
            raise self._faulty(f"asked {name} for {asked_mw!r}, which is no finite number of MW.")

    def _faulty(self, fault: str) -> InputError:
        return InputError(f'The dispatch rule "{self.dispatch.settings.dispatch}" {fault}')


def _known_grid(setup: GridSetup, resources: Mapping[str, ResourceAgent]) -> KnownGrid:
    """The part of the setup that a rule may read, which leaves out the need itself."""
    scenario, clock = setup.scenario, setup.clock
    periods = {name: clock.ticks_in(table.broadcast_s) for name, table in scenario.fleets.items()}
    dispatched = {name: table for name, table in scenario.fleets.items() if not table.has_programme}
    return KnownGrid(
        start=setup.start,
        tick_s=clock.tick_s,
        ticks=clock.ticks,
        sample_ticks=clock.sample_ticks,
        signal_kind=scenario.signal.kind,
        demand_mw=scenario.signal.demand_mw * (scenario.signal.kind == "wind"),
        bands=scenario.bands,
        members={
            name: Member(
                scenario.bands.names.index(str(table.band)),
                setup.band_scales[name],
                periods.get(name, 1),
            )
            for name, table in (dispatched | scenario.resources).items()
        },
        resources=resources,
        generators={n: each for n, each in resources.items() if isinstance(each, GeneratorAgent)},
        batteries=setup.storage,
        forecast_mw=setup.forecast_mw,
        foresight=setup.foresight,
        capacity=setup.capacity,
        prices=setup.price_per_mwh,
        emissions=setup.co2_kg_per_mwh,
        is_without_loads=setup.is_bare or bool(scenario.fleets and not dispatched),
    )
