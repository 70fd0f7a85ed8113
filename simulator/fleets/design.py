"""A fleet's table turned into mathematics: its classes, their families, and its feedback law."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from controllers import (
    DesignError,
    Family,
    Feedback,
    MeanField,
    MixedMeanField,
    NominalModel,
    Plant,
    Scheme,
    build_family,
    design_feedback,
)
from controllers.dispatch.battery import VirtualBattery, combined
from controllers.plant import RestlessPlant
from controllers.rivals.scheme import PASS_ON, Obedient
from simulator.common.arrays import Floats
from simulator.common.errors import InputError
from simulator.fleets.core.draws import Draws
from simulator.fleets.core.fleet_table import Fleet, as_believed
from simulator.fleets.core.model import LoadModel
from simulator.fleets.extensions import Extensions, known_controls, known_designs, known_laws
from simulator.fleets.registry import load_model_of
from simulator.fleets.surroundings import TIMELESS, Surroundings

_Range = tuple[float, float]
_ANY_SLIDE_C = 50.0


@dataclass(frozen=True, eq=False)
class FleetDesign:
    """A fleet's classes, families P_ζ and feedback law, which are fixed before a run."""

    name: str
    table: Fleet
    cohorts: list[LoadModel]
    power_shares: Floats
    """Each cohort's share of the nameplate."""
    nameplate_mw: float
    """Of all `count` loads, however many are simulated."""
    plant: Plant
    feedback: Feedback
    rival: type[Scheme] | None = None
    """What takes the place of the randomized rule, if anything does."""
    belief: "FleetDesign | None" = None
    """The authority's own design, where it has the loads wrong. The feedback is then from that."""

    @property
    def known(self) -> "FleetDesign":
        """The authority's model of the fleet, which `believed` may make wrong."""
        return self.belief or self

    @property
    def zeta_range(self) -> tuple[float, float]:
        """The range of ζ that is usable both by the loads and by the authority's model."""
        return _common_range(self.plant.zeta_range, self.known.plant.zeta_range)

    @property
    def is_randomized(self) -> bool:
        """Whether the loads sample from P_ζ, and follow neither a rival scheme nor a programme."""
        return not self.rival and not self.table.has_programme

    @property
    def is_exact(self) -> bool:
        """Whether the loads differ from the authority's mean field only by sampling noise."""
        return self._is_modelled and self.is_randomized and not self.belief

    @property
    def knows_baseline(self) -> bool:
        """Whether the declared baseline is what such loads draw, on average, if left alone."""
        if self.table.has_programme:  # The model's loads are randomized, and these are plain.
            return False
        return self._is_unbiased and not self.belief and self.table.baseline == "model"

    @property
    def noise_count(self) -> int:
        """The size of fleet whose sampling noise the grid and the meter get."""
        return self.table.count if self.is_exact else self.table.simulated_count

    @cached_property
    def _is_modelled(self) -> bool:
        return all(each.is_exact for each in self.cohorts)

    @cached_property
    def _is_unbiased(self) -> bool:
        return self._is_modelled or all(each.knows_baseline for each in self.cohorts)

    def mixed(self, members: Sequence[MeanField]) -> MeanField:
        """The fleet's mean field, from one for each cohort."""
        if len(members) == 1:
            return members[0]
        counts = np.array([cohort.count for cohort in self.cohorts])
        return MixedMeanField(members, self.power_shares, counts / counts.sum())

    def mean_field(self) -> MeanField:
        model = self.mixed([cohort.mean_field() for cohort in self.cohorts])
        return Obedient(model) if self.rival else model


def design_fleet(
    name: str,
    table: Fleet,
    seed: int,
    extensions: Extensions,
    surroundings: Surroundings = TIMELESS,
) -> FleetDesign:
    """The loads' rule comes from their true keys, and the law from those that are believed."""
    if not (believed := as_believed(name, table)):
        design = _design(name, table, seed, extensions, surroundings)
    else:
        truth = _design(name, table, seed, extensions, surroundings, needs_law=False)
        rule = _published_rule(truth, believed)
        belief = _design(f"{name}.believed", believed, seed, extensions, surroundings, rule=rule)
        limits = _common_range(belief.feedback.limits(belief.plant), truth.plant.zeta_range)
        law = replace(belief.feedback, zeta_range=limits)
        design = replace(truth, feedback=law, belief=replace(belief, name=name, feedback=law))
    _check_pin(design)
    return design if table.responding == 1 else _with_unresponsive_loads(design)


def _with_unresponsive_loads(design: FleetDesign) -> FleetDesign:
    """Split off from each class the loads that hear nothing. The authority knows of no split."""
    cohorts, shares, so_far = [], [], 0
    for cohort, share in zip(design.cohorts, design.power_shares, strict=True):
        ends = (so_far, so_far := so_far + cohort.count)  # So that roundings do not add up.
        first, last = (round(design.table.responding * end) for end in ends)
        draws = replace(cohort.draws, fleet=f"{cohort.draws.fleet}/unresponsive")
        deaf = replace(cohort, count=cohort.count - (last - first), draws=draws, responds=False)
        for part in (replace(cohort, count=last - first), deaf):
            if part.count:
                cohorts.append(part)
                shares.append(share * part.count / cohort.count)
    return replace(design, cohorts=cohorts, power_shares=np.array(shares), belief=design.known)


def _published_rule(truth: FleetDesign, believed: Fleet) -> Family | None:
    """Give the authority the TCLs' true rule, where they share one, even if it misjudges homes."""
    first, *others = truth.cohorts
    rules = {(t.design, getattr(t, "gamma", None), t.channel.loss) for t in (truth.table, believed)}
    has_temperatures = truth.table.physics_steps and believed.physics_steps
    return first.family if has_temperatures and not others and len(rules) == 1 else None


def _design(
    name: str,
    table: Fleet,
    seed: int,
    extensions: Extensions,
    surroundings: Surroundings,
    needs_law: bool = True,
    rule: Family | None = None,
) -> FleetDesign:
    """Each class gets its own family, and one law serves their sum."""
    given = (table.zeta_range[0], table.zeta_range[1]) if table.zeta_range else None
    design = known_designs(extensions)[table.design]
    law = own_law = known_laws(extensions)[table.feedback]
    if (rival := known_controls(extensions)[table.control]) and table.feedback != "none":
        law = PASS_ON
    try:
        classes = table.load_classes()
        load_model = load_model_of(classes[0])
        usable = given or load_model.zeta_range
        families = tuple(
            _family(load.model, design, table.myopic_scale, usable, table.channel.loss)
            for load in classes
        )
        if load_model.zeta_range and not given:
            families = tuple(replace(each, limited_by=load_model.limited_by) for each in families)
        if rule:  # The mean field follows it, so the law must keep within its range.
            families = tuple(
                replace(each, zeta_range=_common_range(each.zeta_range, rule.zeta_range))
                for each in families
            )
        each, spare = divmod(table.simulated_count, len(classes))
        counts = [each + (index < spare) for index in range(len(classes))]
        cohorts = [
            load_model(
                load,
                rule or family,
                count,
                table.broadcast_s,
                Draws(seed, name.casefold(), index),
                surroundings,
                name,
            ).with_mean_nameplate()
            for index, (load, family, count) in enumerate(
                zip(classes, families, counts, strict=True)
            )
        ]
        totals_kw = np.array(counts) * [cohort.load.nameplate_kw for cohort in cohorts]
        shares = totals_kw / totals_kw.sum()
        make_plant = _plant if load_model.has_steady_state else RestlessPlant
        delays = table.delay_steps, table.meter_delay_steps
        plant = make_plant(families, tuple(shares), *delays, table.broadcast_s)
        law = law if needs_law and not table.has_programme else "none"
        tuning = table.tuning if law is own_law else None
        feedback = _feedback(plant, law, json.dumps(tuning, sort_keys=True), given)
    except DesignError as error:
        raise InputError(f"fleets.{name}: {str(error).rstrip('.')}.") from error
    nameplate_mw = float(totals_kw.sum()) / 1000 * (table.count / table.simulated_count)
    return FleetDesign(name, table, cohorts, shares, nameplate_mw, plant, feedback, rival)


def battery_of(design: FleetDesign, quick: bool = False) -> VirtualBattery:
    """The fleet as a virtual battery, in MW and MWh. It is held within the law's limits of ζ.

    A `quick` one steps no model through the weather, and so serves for whole years.
    """
    zetas = design.feedback.limits(design.plant)
    batteries = [(c.quick_battery if quick else c.battery)(zetas) for c in design.cohorts]
    return combined(batteries, design.power_shares * design.nameplate_mw)


def physical_battery(design: FleetDesign) -> VirtualBattery:
    """Limits in MW and MWh that no law could pass, within what the owners have agreed to.

    It steps no model through the weather, and so serves for whole years.
    """
    table, slide_c = design.table, design.cohorts[0].allowance_c
    for events in table.event_tables if table.has_programme else ():
        is_unbounded = table.control != "setback"  # A switch or a timer heeds no temperature.
        slide_c = max(slide_c, events.setback_c, events.precondition_c, _ANY_SLIDE_C * is_unbounded)
    batteries = [cohort.physical_battery(slide_c) for cohort in design.cohorts]
    return combined(batteries, design.power_shares * design.nameplate_mw)


def _common_range(one: _Range, other: _Range) -> _Range:
    return max(one[0], other[0]), min(one[1], other[1])


def _check_pin(design: FleetDesign) -> None:
    name, table, (low, high) = design.name, design.table, design.zeta_range
    if table.pin and not isinstance(table.pin.zeta, str) and not low <= table.pin.zeta <= high:
        raise InputError(
            f"fleets.{name}.pin.zeta = {table.pin.zeta:g} must be within the design's usable "
            f'range, {low:.4g} to {high:.4g}, or be "min" or "max".'
        )


# A sweep or a search builds the same design again and again. Models hash by identity.
@lru_cache(maxsize=64)
def _family(
    model: NominalModel, design: Any, myopic_scale: float, given: _Range | None, loss: float
) -> Family:
    if loss:
        return _family(model, design, myopic_scale, given, 0.0).with_loss(loss)
    return build_family(model, design, myopic_scale=myopic_scale, zeta_range=given)


@lru_cache(maxsize=16)
def _feedback(plant: Plant, law: Any, tuning_json: str, given: _Range | None) -> Feedback:
    feedback = design_feedback(plant, law, json.loads(tuning_json))
    return replace(feedback, zeta_range=given) if given else feedback


_plant = lru_cache(maxsize=16)(Plant)
