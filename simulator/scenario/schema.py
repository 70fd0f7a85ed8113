"""The scenario as a whole, and the defaults that depend on more than one table."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field, SerializeAsAny, field_validator

from simulator.common.errors import InputError, fleet_among, suggest
from simulator.common.fields import HOUR_S, Seconds, Table, Whole
from simulator.dispatch.rule import LOW_BAND, Authority, Bands
from simulator.fleets.core.fleet_table import Fleet
from simulator.scenario.annual_tables import Adequacy, Economics
from simulator.scenario.grid_tables import (
    Feeder,
    Frequency,
    Generator,
    Resource,
)
from simulator.signals.settings import (
    EmissionSettings,
    PriceSettings,
    SignalSettings,
    WeatherSettings,
)

FORMAT: Literal[1] = 1
"""The version of the scenario and result files that this release writes."""

# Our assumptions, after the paper's figures.
_DEFAULT_PERIODS_S: Mapping[str, dict[str, float]] = {
    "wind": {"mid": 12 * HOUR_S, "high": HOUR_S},
    "net_load": {"mid": 12 * HOUR_S, "high": HOUR_S},
    "outage": {"mid": HOUR_S},
    "regulation": {},
}


class Sweep(Table):
    """What `sweep` varies. `run` ignores this table."""

    over: dict[str, list[Any]] = Field(default_factory=dict)
    """Dotted keys and their values, such as `{ "fleets.pools.count" = [100, 1000] }`."""
    replicates: Whole = Field(default=1, ge=1)
    """Runs at each point, with different seeds."""
    paired: bool = False
    """Give every point the same seeds, so that small differences show."""
    cases: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Named sets of dotted keys and values. Every point is run in each."""

    @field_validator("cases")
    @classmethod
    def _join_each_case(cls, cases: dict[str, Any]) -> dict[str, Any]:
        return {name: cls._join_keys(changes) for name, changes in cases.items()}

    @field_validator("over", mode="before")
    @classmethod
    def _join_keys(cls, over: Any) -> Any:
        """TOML reads a dotted key that is not in quotes as tables within tables."""
        if not isinstance(over, dict):
            return over
        joined: dict[str, Any] = {}
        for key, value in over.items():
            inner = cls._join_keys(value) if isinstance(value, dict) else {None: value}
            joined |= {key if rest is None else f"{key}.{rest}": v for rest, v in inner.items()}
        return joined


class Scenario(Table):
    """One study."""

    format: Literal[1] = FORMAT
    """The version of the file's format."""
    title: str = "Untitled study"
    """The report's heading."""
    seed: Whole = Field(default=1, ge=0, le=2**63 - 1)
    """Decides every random draw of the loads. A synthetic signal has its own, `signal.seed`."""
    time_limit_s: Seconds = Field(default=6 * HOUR_S, alias="time_limit", gt=0)
    """A run or a sweep that is estimated to take longer is refused."""
    signal: SignalSettings = SignalSettings()
    weather: WeatherSettings | None = None
    prices: PriceSettings | None = None
    emissions: EmissionSettings | None = None
    bands: Bands = Bands()
    authority: SerializeAsAny[Authority] = Authority()
    fleets: dict[str, SerializeAsAny[Fleet]] = Field(default_factory=dict)
    resources: dict[str, SerializeAsAny[Resource]] = Field(default_factory=dict)
    frequency: Frequency | None = None
    feeder: Feeder | None = None
    adequacy: Adequacy | None = None
    economics: Economics | None = None
    sweep: Sweep | None = None

    def as_table(self) -> dict[str, Any]:
        """What a scenario file would hold, with every default filled in."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)


def completed(scenario: Scenario) -> Scenario:
    """The scenario with its periods, and each member's band and share, filled in and checked."""
    bands = scenario.bands
    if bands.periods is None:
        bands = bands.model_copy(update={"periods": _DEFAULT_PERIODS_S[scenario.signal.kind]})
    scenario = _with_generation(scenario)
    _check_members(scenario)
    _check_aim(scenario)
    members: dict[tuple[str, str], Fleet | Resource] = {
        (table, name): member.model_copy(update={"band": _band(f"{table}.{name}", member, bands)})
        for table in ("fleets", "resources")
        for name, member in getattr(scenario, table).items()
    }
    filled: dict[str, Any] = {"bands": bands, "fleets": {}, "resources": {}}
    rule = scenario.authority.rule
    filled["authority"] = rule.completed(scenario.authority, scenario.signal.kind)
    for (table, name), member in members.items():
        if isinstance(member, Fleet) and member.control == "priority":  # It reads every load.
            meter = member.meter.model_copy(update={"share": 1.0})
            member = member.model_copy(update={"meter": meter})
        if _takes_the_rest(member):
            peers = [other for other in members.values() if other.band == member.band]
            peers = [peer for peer in peers if not _has_programme(peer)]
            left = max(0.0, 1 - sum(peer.share or 0 for peer in peers))
            member = member.model_copy(update={"share": left / sum(map(_takes_the_rest, peers))})
        if not rule.follows_bands and _has_default_control(member):
            member = member.model_copy(update={"feedback": "inverse"})
        filled[table][name] = member
    if scenario.feeder:
        filled["feeder"] = _with_known_fleets(scenario.feeder, scenario.fleets)
    return scenario.model_copy(update=filled)


def _with_generation(scenario: Scenario) -> Scenario:
    """Under a cost, the rest of the system need not be declared. It has no limits."""
    resources, authority = scenario.resources, scenario.authority
    is_missing = not any(isinstance(each, Generator) for each in resources.values())
    is_needed = authority.aims_at_a_cost and authority.rule.needs_generator
    if not (is_missing and is_needed and (resources or scenario.fleets)):
        return scenario
    rest = {"rest_of_system": Generator(kind="generator", min_mw=-1e9)}
    return scenario.model_copy(update={"resources": rest | resources})


def _check_aim(scenario: Scenario) -> None:
    aim = scenario.authority.aim
    if (table := {"cost": "prices", "carbon": "emissions"}.get(str(aim))) and not getattr(
        scenario, table
    ):
        raise InputError(
            f'authority.aim = "{aim}" needs {table}. Add a table [{table}] with a file, or give '
            f"--{table} FILE."
        )
    if aim == "risk" and scenario.signal.kind not in ("net_load", "wind"):
        raise InputError(
            f'authority.aim = "risk" needs net load, and signal.kind is "{scenario.signal.kind}".'
        )


def _with_known_fleets(feeder: Feeder, fleets: Mapping[str, Fleet]) -> Feeder:
    """With each fleet that it names checked, and spelt as in [fleets]."""

    def known(key: str, name: str) -> str:
        try:
            return fleet_among(fleets, name)
        except InputError as error:
            raise InputError(f"feeder.{key}: {error}") from None

    loads = {known("loads", name): count for name, count in feeder.loads.items()}
    for name, fleet in fleets.items():
        if loads.get(name, 0) > fleet.simulated_count:
            raise InputError(
                f"feeder.loads.{name} = {loads[name]:,} is more than the "
                f"{fleet.simulated_count:,} loads of fleets.{name} that are simulated."
            )
        if feeder.protect and fleet.frequency_response and loads.get(name) != 0:
            raise InputError(
                f"feeder.protect cannot allow for fleets.{name}.frequency_response. Remove one, "
                f"or set feeder.loads.{name} = 0."
            )
    factors = {known("power_factors", name): each for name, each in feeder.power_factors.items()}
    three_phase = [known("three_phase", name) for name in feeder.three_phase]
    return feeder.model_copy(
        update={"loads": loads, "power_factors": factors, "three_phase": three_phase}
    )


def _has_default_control(member: Fleet | Resource) -> bool:
    """Requests that are not filtered come as steps, which the linear laws overshoot."""
    return isinstance(member, Fleet) and not {"feedback", "design"} & member.model_fields_set


def _has_programme(member: Fleet | Resource) -> bool:
    return isinstance(member, Fleet) and member.has_programme


def _takes_the_rest(member: Fleet | Resource) -> bool:
    has_share = member.share is not None or getattr(member, "peak_share", None) is not None
    return not has_share and not _has_programme(member)


def _band(key: str, member: Fleet | Resource, bands: Bands) -> str:
    if member.band is None:
        if isinstance(member, Fleet):
            return bands.names[:2][-1]
        return LOW_BAND if isinstance(member, Generator) else bands.names[-1]
    if member.band not in bands.names:
        raise InputError(
            f"{key}.band = {member.band!r} is not a band. {suggest(member.band, bands.names)}"
        )
    return member.band


def _check_members(scenario: Scenario) -> None:
    names = [name.strip().casefold() for name in (*scenario.fleets, *scenario.resources)]
    if not names:
        raise InputError('The scenario has no fleet. Add a table [fleets.NAME] with load = "pool".')
    if len(set(names)) < len(names) or not all(names):
        raise InputError("Each fleet and resource needs a name of its own, letter case aside.")
    has_generator = any(isinstance(other, Generator) for other in scenario.resources.values())
    if scenario.authority.rule.needs_generator and not has_generator:
        raise InputError(
            f'authority.dispatch = "{scenario.authority.dispatch}" repays the loads through '
            "generators, and the scenario has none. "
            'Add a table [resources.NAME] with kind = "generator".'
        )
    if scenario.frequency and scenario.frequency.secondary_s and not has_generator:
        raise InputError(
            "Secondary control acts through generators, and the scenario has none. Add a table "
            '[resources.NAME] with kind = "generator", or set frequency.secondary = 0.'
        )
