"""From plain tables to a checked `Scenario`."""

from collections.abc import Mapping
from typing import Any

from controllers import DesignError
from controllers.feedback.registry import tuning_keywords
from simulator.common.errors import InputError, suggest
from simulator.common.fields import SomeTable, fold_name, keys_of, shown, validate_table
from simulator.dispatch.rule import COST_AIMS, Authority, DispatchRule
from simulator.fleets.core.fleet_table import Fleet, as_believed
from simulator.fleets.extensions import (
    Extensions,
    known_controls,
    known_designs,
    known_dispatches,
    known_laws,
    known_loads,
)
from simulator.scenario.grid_tables import RESOURCES
from simulator.scenario.schema import FORMAT, Scenario, completed


def validate(tables: Mapping[str, Any], extensions: Extensions) -> Scenario:
    """Check plain tables, whose top-level keys are in lower case, and make a `Scenario`."""
    if isinstance(version := tables.get("format"), int) and version > FORMAT:
        raise InputError(
            f"format = {version} is newer than this release, which reads format {FORMAT}. "
            "Upgrade demand-dispatch."
        )
    members = {
        "fleets": _members(tables, "fleets", "load", known_loads(extensions)),
        "resources": _members(tables, "resources", "kind", RESOURCES),
        "authority": _authority(tables.get("authority", {}), known_dispatches(extensions)),
    }
    scenario = validate_table(Scenario, {**tables, **members})
    for name, fleet in scenario.fleets.items():
        _choose(f"fleets.{name}.control", fleet.control, known_controls(extensions))
        _choose(f"fleets.{name}.design", fleet.design, known_designs(extensions))
        _choose(f"fleets.{name}.feedback", fleet.feedback, known_laws(extensions))
        if believed := as_believed(name, fleet):
            _choose(f"fleets.{name}.believed.design", believed.design, known_designs(extensions))
        if fleet.follows_weather and scenario.weather is None:
            raise InputError(
                f"fleets.{name} follows the weather, and the scenario has none. Add a table "
                "[weather] with a file, or with low_c and high_c."
            )
    scenario = completed(scenario)  # Which may choose a fleet's law.
    for name, fleet in scenario.fleets.items():
        try:
            tuning_keywords(known_laws(extensions)[fleet.feedback], fleet.tuning or {})
        except DesignError as error:
            raise InputError(
                f'fleets.{name}, with feedback = "{fleet.feedback}": {error}.'
            ) from error
    return scenario


def _authority(table: object, rules: Mapping[str, type[DispatchRule]]) -> Authority:
    """Checked as its rule's settings. Other rules' keys are dropped, so that a sweep can switch."""
    if not isinstance(table, Mapping):
        raise InputError(f"authority = {shown(table)} must be a table.")
    folded = {str(fold_name(key)): value for key, value in table.items()}
    if "dispatch" not in folded and fold_name(folded.get("aim")) in COST_AIMS:
        table = folded = {**folded, "dispatch": "planned"}
    rule = _choose("authority.dispatch", folded.get("dispatch", Authority().dispatch), rules)
    others = {key for each in rules.values() for key in keys_of(each.Settings)}
    others -= keys_of(rule.Settings).keys()
    own = {key: value for key, value in table.items() if fold_name(key) not in others}
    settings: Authority = validate_table(rule.Settings, own, "authority")
    return settings.following(rule)


def _members(
    tables: Mapping[str, Any], group: str, selector: str, kinds: Mapping[str, type[SomeTable]]
) -> dict[str, SomeTable]:
    """Each table of a group, such as [fleets.NAME], checked as the kind that it says it is."""
    members, checked = tables.get(group, {}), {}
    if not isinstance(members, Mapping) or not all(
        isinstance(m, Mapping) for m in members.values()
    ):
        raise InputError(f"{group} must hold named tables, each written [{group}.NAME].")
    for name, table in members.items():
        folded = {str(fold_name(key)): value for key, value in table.items()}
        if selector not in folded:
            misspelt = suggest(selector, folded)
            raise InputError(
                f"{group}.{name}.{selector} is missing. Choose from: {', '.join(kinds)}."
                + misspelt.replace("Did you mean", " Is it misspelt as") * misspelt.endswith("?")
            )
        kind = _choose(f"{group}.{name}.{selector}", folded[selector], kinds)
        if issubclass(kind, Fleet) and tables.get("weather") is not None:
            defaults = kind.defaults_with_weather()
            table = {key: defaults[key] for key in defaults.keys() - folded.keys()} | dict(table)
        checked[name] = validate_table(kind, table, group, name)
    return checked


def _choose(key: str, value: object, options: Mapping[str, Any]) -> Any:
    name = str(fold_name(value))
    if name not in options:
        raise InputError(f"{key} = {shown(value)} is not known. {suggest(name, options)}")
    return options[name]
