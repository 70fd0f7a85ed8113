"""The channel between the two ends of a rival scheme. It delays, loses and counts messages."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from controllers.rivals import ClassFacts, FleetFacts, Loads, Orders, Scheme, Situation
from simulator.common.arrays import Floats
from simulator.common.errors import InputError
from simulator.fleets.core.draws import Purpose
from simulator.fleets.core.engines import Agents, Engine
from simulator.fleets.design import FleetDesign
from simulator.fleets.tcl.engines import Thermostats
from simulator.fleets.tcl.kernel import LEAVE, OFF, ON
from simulator.fleets.tcl.thermostat import Thermostat


class RivalLink:
    """Carries a rival scheme's messages. As with ζ, only those to the loads meet faults."""

    def __init__(
        self, design: FleetDesign, engines: Sequence[Engine], scheme: type[Scheme]
    ) -> None:
        self.broadcasts = self.single_messages = 0
        self._switchable = _switchable_share(design.known)
        self._design, self._kind, self._facts = design, scheme, _facts(design.known)
        self._engines = [each for each in engines if isinstance(each, Thermostats)]
        self._channel_rng, self._rng = design.cohorts[0].draws.generator(Purpose.RIVAL).spawn(2)
        self._scheme: Scheme | None = None
        self._in_flight: deque[Floats] = deque([np.zeros(())] * design.table.delay_steps)
        counts = [cohort.count for cohort in design.cohorts]
        self._edges_c = np.ones(sum(counts))
        self._numbers = np.arange(sum(counts))
        self._spans = [slice(*ends) for ends in pairwise(accumulate(counts, initial=0))]

    def exchange(self, baseline: float, reference: float, reading: float | None) -> None:
        """One broadcast's messages, which leave the loads with their commands."""
        table, loads = self._design.table, self._loads()
        is_cut = table.channel.is_cut(self._engines[0].steps_done * table.broadcast_s)
        if is_cut:
            self._in_flight.append(np.zeros(()))
        else:
            self._scheme = self._scheme or self._kind(self._facts, self._rng)
            share = self._switchable
            reading = None if reading is None else reading / share
            seen = Situation((baseline + reference) / share, baseline / share, reading, loads)
            self._in_flight.append(self._send(self._scheme, seen))
        heard = np.broadcast_to(self._in_flight.popleft(), self._numbers.shape)
        if loss := table.channel.loss:
            heard = heard * (self._channel_rng.random(heard.size) >= loss)
        self._command(self._scheme.obey(heard, loads) if self._scheme else Orders())
        if is_cut and not any(sent.any() for sent in self._in_flight):
            self._scheme = None  # Plain thermostats meanwhile, and then a fresh start.

    def lesson(self, reading: float | None) -> float | None:
        """What a baseline learns from. A fleet held to a wrong one hides it from a meter."""
        if reading is None or not self._scheme or self._design.table.baseline != "learnt":
            return reading
        return reading + self._scheme.baseline_error * self._switchable

    def _send(self, scheme: Scheme, seen: Situation) -> Floats:
        """Of all the loads in `seen`, the authority is shown only those that report."""
        loads = seen.reports
        reporting = np.flatnonzero(self._checked(scheme.report(loads), "report") * loads.power)
        if reporting.size < self._numbers.size:
            seen = replace(seen, reports=Loads._make(entries[reporting] for entries in loads))
        message = self._checked(scheme.decide(seen), "decide")
        self.broadcasts += message.ndim == 0
        self.single_messages += reporting.size + message.ndim * int(np.count_nonzero(message))
        return message

    def _loads(self) -> Loads:
        design = self._design
        strain_c, running_kw = np.empty((2, self._numbers.size))
        on, free = np.empty((2, self._numbers.size), bool)
        for engine, span in zip(self._engines, self._spans, strict=True):
            own = engine.states()
            strain_c[span], self._edges_c[span] = own.strain_c, own.edge_c
            running_kw[span] = own.running_kw
            on[span], free[span] = own.on, own.safe & ~own.locked
        simulated_kw = sum(cohort.count * cohort.load.nameplate_kw for cohort in design.cohorts)
        powers = running_kw / (simulated_kw * self._switchable)
        agents = [each for each in self._engines if isinstance(each, Agents)]
        if any(each.removed for each in agents):  # No other engine's loads can be removed.
            enrolled = 1 - float(design.power_shares @ [each.removed_share for each in agents])
            is_present = ~np.concatenate([each.is_removed(slice(None)) for each in agents])
            powers, free = powers * is_present / enrolled, free & is_present
        return Loads(self._numbers, strain_c / self._edges_c, on, free, powers)

    def _command(self, orders: Orders) -> None:
        switch, offset = (self._checked(each, "obey") for each in orders)
        order = np.full(self._numbers.size, LEAVE, np.int8)
        order += (switch > 0) * np.int8(ON - LEAVE) + (switch < 0) * np.int8(OFF - LEAVE)
        offset_c = offset * self._edges_c
        for engine, span in zip(self._engines, self._spans, strict=True):
            engine.commands.order[:], engine.commands.offset_c[:] = order[span], offset_c[span]

    def _checked(self, values: object, method: str) -> Floats:
        array = np.array(values, dtype=float)
        if array.shape not in ((), self._numbers.shape) or not np.isfinite(array).all():
            raise InputError(
                f"fleets.{self._design.name}: {self._kind.__name__}.{method} must give "
                f"finite numbers: one for all loads, or one for each of the {self._numbers.size:,}."
            )
        return array


def _switchable_share(design: FleetDesign) -> float:
    """Of the nameplate. A scheme counts in this part of it, since it cannot move backup heat."""
    return float(np.mean([cohort.load.model.power.max() for cohort in design.cohorts]))


def _facts(design: FleetDesign) -> FleetFacts:
    known = design.known
    table, model = known.table, known.mean_field()
    assert isinstance(table, Thermostat)
    share = _switchable_share(known)
    return FleetFacts(
        count=design.table.simulated_count,
        broadcast_s=table.broadcast_s,
        opening_power=model.baseline / share,
        classes=list(_classes(known)),
        min_on_s=table.min_on_s,
        min_off_s=table.min_off_s,
        delay_steps=table.delay_steps,
        loss=table.channel.loss,
        meter_delay_steps=table.meter_delay_steps,
        meter_variance=table.meter.variance(model.variance, table.simulated_count) / share**2,
    )


def _classes(design: FleetDesign) -> Iterator[ClassFacts]:
    """Loads that all differ are known by the same few stand-ins as in the mean field."""
    for share, cohort in zip(design.power_shares, design.cohorts, strict=True):
        load = cohort.load
        assert load.physics is not None
        kinds = load.variety.stand_ins if load.variety else [load.physics]
        total_kw = sum(kind.rated_kw for kind in kinds)
        for kind in kinds:
            day, edge_c = kind.on_design_day(), kind.edge_c
            rise_c, fall_c = (abs(day.mean_drift_c(on)) * day.steps_per_broadcast for on in (0, 1))
            yield ClassFacts(
                share=share * kind.rated_kw / total_kw,
                rise=rise_c / edge_c,
                fall=fall_c / edge_c,
                jitter=day.noise_c * day.steps_per_broadcast**0.5 / edge_c,
                draw_chance=day.draws.chance_per_broadcast,
                draw_jump=day.draws.jump_c / edge_c,
            )
