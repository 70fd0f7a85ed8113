"""What air conditioners, refrigerators and water heaters share (the paper's section 4.2)."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from controllers import NominalModel, nominal_model_with_nature
from simulator.common.fields import (
    HOUR_S,
    AnyCase,
    Number,
    Ranged,
    Seconds,
    Whole,
    fold_name,
    ranged,
)
from simulator.fleets.core.events import CYCLING, SETBACK, TIMER
from simulator.fleets.core.fleet_table import (
    RANDOMIZED,
    Broadcast,
    ChainGuards,
    Fleet,
    LoadClass,
    SamplingRate,
    Workload,
)
from simulator.fleets.tcl.physics import LATTICE_POINTS, ThermalPhysics, Variety, WaterDraws
from simulator.signals.weather import WARM_UP_S

WEATHER = "weather"


def _degrees_or_weather(value: object, as_degrees: ValidatorFunctionWrapHandler) -> object:
    if not isinstance(value, str) or any(map(str.isdigit, value)):
        return as_degrees(value)
    if fold_name(value) != WEATHER:
        raise ValueError('must be a number, a range written [low, high], or "weather"')
    return WEATHER


Celsius = Annotated[Ranged, ranged(-60, 100)]
Ambient = Annotated[Ranged | str, ranged(-60, 100), WrapValidator(_degrees_or_weather)]
Deadband = Annotated[Ranged, ranged(0.05, 30)]
Cop = Annotated[Ranged, ranged(0.1, 20)]
Positive = Annotated[Ranged, ranged(1e-3, 1e4)]
PhysicsStep = Annotated[Seconds, Field(alias="physics_step", ge=0.1, le=300)]

_ROUNDING_S = 1e-6
_MOST_OFFSET_C = 15


def _by_time_of_day(value: object) -> dict[str, object]:
    """The keys as HH:MM, in order."""
    if not isinstance(value, Mapping):
        raise ValueError(
            'must be a table of times and offsets, as in { "06:00" = 0, "22:00" = -1 }'
        )
    entries = {}
    for spelt, offset_c in value.items():
        found = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(:00)?", str(spelt).strip())
        if not found:
            raise ValueError(f'has the time "{spelt}": write each as "HH:MM", from 00:00 to 23:59')
        entries[f"{found[1]:0>2}:{found[2]}"] = offset_c
    if len(entries) < len(value):
        raise ValueError("has one time twice")
    return dict(sorted(entries.items()))


def _check_offsets(schedule: dict[str, float]) -> dict[str, float]:
    for time, offset_c in schedule.items():
        if abs(offset_c) > _MOST_OFFSET_C:
            raise ValueError(
                f"has {offset_c:g} at {time}: give offsets from setpoint_c, of at most "
                f"{_MOST_OFFSET_C} °C, and not the setpoints themselves"
            )
    return schedule


Schedule = Annotated[
    dict[str, Number], BeforeValidator(_by_time_of_day), AfterValidator(_check_offsets)
]


@dataclass(frozen=True, eq=False)
class TclClass(LoadClass):
    """A class of TCLs with real temperatures, and the terms on which their owners take part."""

    allowance_c: float = 0.0
    opt_out_per_c_hour: float = 0.0


class Thermostat(Fleet):
    """On/off loads that hold a temperature within a deadband."""

    guard_keys = ("min_on_s", "min_off_s")
    programmes: ClassVar[tuple[str, ...]] = (CYCLING, SETBACK)
    heats: ClassVar[bool] = False
    is_outdoors: ClassVar[bool] = False
    """Whether it follows the scenario's weather unless told otherwise."""
    longest_broadcast_for_years_s: ClassVar[int] = 300
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    preset: Annotated[Literal["home"], AnyCase] | None = None
    """Other defaults: `home` gives the variety, lockouts and habits of real homes."""
    broadcast_s: Broadcast = 20
    """The time between broadcasts of ζ (the paper's)."""
    gamma: SamplingRate = 1 / 3
    """The chance γ that a load samples at a broadcast (the paper's)."""
    model: Annotated[Literal["physical", "chain"], AnyCase] = "physical"
    """Continuous temperatures with the thermostat's override, or the paper's Markov chain."""
    thermal: Annotated[Literal["exponential", "drift"], AnyCase] = "exponential"
    """The paper's two thermal models; `drift` keeps the rates that hold at the setpoint."""
    nature: Annotated[Literal["physics", "monte_carlo", "log"], AnyCase] = "physics"
    """Where Q₀ comes from: computed, simulated, or measured in `log_file`."""
    log_file: str | None = None
    """A table with columns of time, temperature and mode, relative to the scenario file."""
    setpoint_c: Celsius
    """The middle of the deadband."""
    deadband_c: Deadband
    """The deadband's whole width."""
    ambient_c: Ambient
    """The temperature around the load, or `weather`, which is a house's default given [weather]."""
    design_c: Number | None = Field(default=None, ge=-60, le=100)
    """With weather, the ambient that the rule is designed for; by default `ambient_c`'s default."""
    resistance_c_per_kw: Positive
    """Thermal resistance R."""
    capacitance_kwh_per_c: Positive
    """Thermal capacitance C."""
    heat_kw: Positive
    """Heat moved while running."""
    cop: Cop
    """Heat moved for each unit of electricity: nameplate is `heat_kw` over this."""
    physics_step_s: PhysicsStep
    """The longest step of the physics; it is shortened to divide the broadcast."""
    noise_c: Number = Field(default=1e-3, ge=0)
    """The standard deviation of the temperature's noise in one `physics_step` (the paper's)."""
    min_on_s: Seconds = Field(default=0, alias="min_on")
    """A guard: the compressor's shortest run."""
    min_off_s: Seconds = Field(default=0, alias="min_off")
    """A guard: the compressor's shortest rest."""
    mean_field_classes: Whole = Field(default=16, ge=8, le=32, multiple_of=8)
    """With `each`, the classes that stand in for the loads in the mean field: 8, 16, 24 or 32. More
    follow a cool night better, and cost by the square."""
    allowance_c: Number = Field(default=0, ge=0, le=_MOST_OFFSET_C)
    """How far the authority may slide the setpoint, either way. Only `randomized` control does."""
    setpoint_schedule: Schedule | None = None
    """The owners' own offsets from `setpoint_c`, each from a local time until the next:
    `{ "06:00" = 0, "22:00" = -1 }`."""
    opt_out_per_c_hour: Number = Field(default=0, ge=0, le=100)
    """The rate at which owners override, for each degree imposed on them. They return at 06:00 on
    the next day."""

    @property
    def physics_steps(self) -> int:
        return _steps_covering(self.broadcast_s, self.physics_step_s) * (self.model == "physical")

    @property
    def conserves_heat(self) -> bool:
        return self.model == "physical"

    @property
    def follows_weather(self) -> bool:
        return self.ambient_c == WEATHER

    @property
    def can_vary_each(self) -> bool:
        return self.model == "physical"

    @classmethod
    def defaults_with_weather(cls) -> dict[str, Any]:
        return {"ambient_c": WEATHER} if cls.is_outdoors else {}

    def defaults_for_years(self) -> list[dict[str, Any]]:
        if self.model == "chain" or not (self.control == RANDOMIZED or self.has_programme):
            return super().defaults_for_years()
        coarse = {"gamma": 1, "physics_step": "1min", "mean_field_classes": 8}
        # What a deadband can store depends on the rule, and so on how often a load samples.
        slides = self.has_programme or self.allowance_c >= np.max(self.deadband_c)
        longest_s = self.longest_broadcast_for_years_s if slides else 100
        each = [coarse | {"broadcast": f"{s}s"} for s in (300, 100, 60) if s <= longest_s]
        return each + super().defaults_for_years()

    def load_class(self, values: Mapping[str, float]) -> LoadClass:
        from simulator.fleets.tcl.model import TclModel  # Late, since it loads numba and Mesa.

        physics, variety = self.physics(values), self._variety(values)
        physical = self.model == "physical"
        bounds = {
            "shortest_on_s": (self.min_on_s - _ROUNDING_S, math.inf),
            "shortest_off_s": (self.min_off_s - _ROUNDING_S, math.inf),
        }
        allowance_c = self.allowance_c * (self.control == RANDOMIZED)
        if variety or allowance_c or self.has_programme or not physics.is_steady:
            widest = variety.corners if variety else physics
            bounds["excursion_c"] = (0, float(np.max(widest.overshoot_in_any_weather_c)))
        elif physical:
            bounds["excursion_c"] = (0, physics.overshoot_c)
        if self.control in (CYCLING, TIMER):  # Their switches promise no temperature.
            del bounds["excursion_c"]
        return TclClass(
            self._nominal_model(replace(physics, min_on_steps=0, min_off_steps=0, schedule=())),
            nameplate_kw=physics.nameplate_kw,
            parameters={key: values[key] for key in self.ranges},
            physics=physics if physical else None,
            guards=self._chain_lockout() if self.has_guards and not physical else None,
            bounds=bounds,
            variety=variety,
            load_model=TclModel if physical else None,
            allowance_c=allowance_c,
            opt_out_per_c_hour=self.opt_out_per_c_hour,
        )

    def physics(self, values: Mapping[str, Any]) -> ThermalPhysics:
        """Θ ← Θ + (1 − ϱ)(Θ_a − Θ − m Θ_g), with ϱ = exp(−step / RC) and Θ_g = R × heat."""
        steps = _steps_covering(self.broadcast_s, self.physics_step_s)
        step_s = self.broadcast_s / steps
        resistance = values["resistance_c_per_kw"]
        leak = settled_share(step_s / (resistance * values["capacitance_kwh_per_c"] * HOUR_S))
        design_c = None
        if self.ambient_c == WEATHER:
            design_c = values.get("design_c", type(self).model_fields["ambient_c"].default)
        ambient_c = values.get("ambient_c", design_c)
        return ThermalPhysics(
            decay=1 - leak if self.thermal == "exponential" else 1.0,
            rise_c=leak * (ambient_c - values["setpoint_c"]) * (-1 if self.heats else 1),
            pull_c=leak * resistance * values["heat_kw"],
            noise_c=self.noise_c * math.sqrt(step_s / self.physics_step_s),
            step_s=step_s,
            steps_per_broadcast=steps,
            deadband_c=values["deadband_c"],
            setpoint_c=values["setpoint_c"],
            heats=self.heats,
            draws=self.water_draws(values),
            min_on_steps=_steps_covering(self.min_on_s, step_s),
            min_off_steps=_steps_covering(self.min_off_s, step_s),
            rated_kw=values["heat_kw"] / values["cop"],
            nameplate_kw=values["heat_kw"] / values["cop"],
            schedule=tuple(
                (int(time[:2]) + int(time[3:]) / 60, -offset_c if self.heats else offset_c)
                for time, offset_c in (self.setpoint_schedule or {}).items()
            ),
            design_c=design_c,
        )

    def workload(self) -> Workload:
        """The density settles for some dozens of cycles, or through the days before the run."""
        if self.model == "chain":
            return Workload(design_s=0.8 + 2 * self.has_guards)
        physics, steps = self.physics(self.class_values()[0]), WARM_UP_S / self.broadcast_s
        if physics.is_steady:
            drifts_c = (max(abs(physics.mean_drift_c(on)), 1e-12) for on in (0, 1))
            cycle_steps = sum(physics.deadband_c / each for each in drifts_c) / self.physics_steps
            steps = min(24 * cycle_steps, 1e5)
        density_s = 3e-4 if self.varies_each else 4e-5
        return Workload(
            design_s=0.5 + steps * density_s,
            design_remedy="lower its classes, or lengthen its broadcast",
            broadcast_s=6e-4 + 2 * density_s,
            tick_s={"agents": 1.5e-6, "compiled": 3e-9},
            load_bytes={"agents": 1500, "compiled": 150},
            aggregate_engine="mean_field",
        )

    def water_draws(self, values: Mapping[str, Any]) -> WaterDraws:
        return WaterDraws()

    def check_extremes(self, physics: ThermalPhysics) -> None:
        """Refuse what no single load may have. The fields may be arrays."""

    def check_is_physical(self, feature: str) -> None:
        if self.model == "chain" or self.thermal == "drift":
            raise ValueError(f'needs model = "physical" and thermal = "exponential" for {feature}')

    def _variety(self, middle: Mapping[str, float]) -> Variety | None:
        if not self.varies_each:
            return None
        return Variety(middle, self.ranges, self.physics, self.mean_field_classes)

    def _nominal_model(self, physics: ThermalPhysics) -> NominalModel:
        if self.log_file is None:
            return _cached_chain(physics, self.gamma, self.nature)
        return _chain(physics, self.gamma, self.nature, self.log_file)  # The file may change.

    def _chain_lockout(self) -> ChainGuards:
        states = 2 * LATTICE_POINTS
        same_strain_other_mode = (np.arange(states) + LATTICE_POINTS) % states
        return ChainGuards(
            overruled=np.tile(same_strain_other_mode, (states, 1)),
            min_on_steps=_steps_covering(self.min_on_s, self.broadcast_s),
            min_off_steps=_steps_covering(self.min_off_s, self.broadcast_s),
        )

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        given = {fold_name(key): value for key, value in table.items()}
        preset = cls.presets.get(str(fold_name(given.get("preset"))), {})
        return {key: value for key, value in preset.items() if key not in given} | table

    @model_validator(mode="after")
    def _check_thermostat(self) -> Self:
        if (self.nature == "log") != (self.log_file is not None):
            raise ValueError('needs nature = "log" and log_file together, or neither')
        if self.ambient_c == WEATHER:
            self.check_is_physical('ambient_c = "weather"; or give ambient_c a number')
        for key in ("allowance_c", "setpoint_schedule", "opt_out_per_c_hour"):
            if getattr(self, key) and self.model == "chain":
                raise ValueError(f'needs model = "physical" for {key}: a chain has no temperatures')
        if self.opt_out_per_c_hour and self.engine == "mean_field":
            raise ValueError(
                'engine = "mean_field" has no single owners, so none can override. Remove '
                'opt_out_per_c_hour, or use engine = "compiled"'
            )
        for values in self.class_values():
            physics, variety = self.physics(values), self._variety(values)
            self.check_extremes(variety.corners if variety else physics)
            check_physics(physics, self.gamma)
        return self


def settled_share(time_constants: Any) -> Any:
    """1 − exp(−t / τ). For one load it is a plain float, which Python adds far sooner."""
    expm1 = np.expm1 if isinstance(time_constants, np.ndarray) else math.expm1
    return -expm1(-time_constants)


def _steps_covering(duration_s: float, step_s: float) -> int:
    return math.ceil(round(duration_s / step_s, 9))


def _chain(
    physics: ThermalPhysics, gamma: float, nature: str, log_file: str | None = None
) -> NominalModel:
    # Imported here so that reading a scenario does not load SciPy and pandas.
    from simulator.fleets.tcl import chain

    if log_file is not None:
        moves = chain.nature_from_paths(physics, gamma, chain.read_paths(log_file, physics))
    elif nature == "monte_carlo":
        moves = chain.nature_by_monte_carlo(physics, gamma)
    else:
        moves = chain.nature_from_physics(physics, gamma)
    power = np.repeat([0.0, physics.rated_kw / physics.nameplate_kw], LATTICE_POINTS)
    return nominal_model_with_nature(chain.nominal_rule(physics, gamma), moves, power, gamma=gamma)


_cached_chain = lru_cache(maxsize=64)(_chain)


_WARMEST_COOLER_C = 50


def check_physics(physics: ThermalPhysics, gamma: float) -> None:
    """On the design day. Other weather may overpower a load, and its record then says so."""
    ambient = "ambient_c" if physics.design_c is None else "design_c"
    if not physics.heats and physics.setpoint_c > _WARMEST_COOLER_C:
        raise ValueError(f"cools to setpoint_c = {physics.setpoint_c:g}: give °C, and not °F")
    leak, off_c, on_c = 1 - physics.decay, physics.drift_c(0), physics.drift_c(1)
    if off_c <= leak * physics.edge_c:
        side = "below" if physics.heats else "above"
        raise ValueError(f"would never need to run: {ambient} must be {side} the whole deadband")
    if physics.mean_drift_c(1) >= -leak * physics.edge_c:
        raise ValueError(
            "could not reach its deadband even if it always ran: raise heat_kw or "
            f"resistance_c_per_kw, or bring {ambient} nearer to setpoint_c"
            + ". Backup heat runs only with [weather]"
            * bool(physics.backup_kw)
        )
    fastest_c = max(physics.mean_drift_c(0), -on_c)
    if fastest_c * physics.steps_per_broadcast / gamma > physics.deadband_c:
        raise ValueError(
            "would cross its whole deadband between two samples: shorten broadcast or raise gamma"
        )
    if physics.noise_c > physics.deadband_c / 100:
        raise ValueError("needs noise_c to be at most a hundredth of deadband_c")
    start_above_c, stop_below_c = physics.switching_window_c(leak, off_c, on_c)
    on_s, off_s = (physics.step_s * physics.deadband_c / abs(each) for each in (on_c, off_c))
    longest = max(physics.min_on_steps / on_s, physics.min_off_steps / off_s) * physics.step_s
    if start_above_c > physics.edge_c or stop_below_c < -physics.edge_c or longest > 10:
        raise ValueError(
            "has a lockout that would hold it outside its deadband: min_on must be well under "
            f"{on_s:.0f}s and min_off well under {off_s:.0f}s, the times it takes to cross"
        )
