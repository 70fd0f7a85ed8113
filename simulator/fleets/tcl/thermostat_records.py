"""What the engines of physical thermostats share: their commands and their records."""

from functools import cached_property

import numpy as np

from simulator.common.arrays import Floats, Integers
from simulator.fleets.core.protocol import Cohort
from simulator.fleets.core.records import Columns, IndividualLoads
from simulator.fleets.tcl.commands import Commands, ThermostatStates
from simulator.fleets.tcl.motion import Conditions, pace
from simulator.fleets.tcl.physics import ThermalPhysics

_EVERY = slice(None)
_LEVELS_PER_NAMEPLATE = 120  # Of the histogram that a meter samples. Each is its loads' true mean.


class Thermostats(IndividualLoads):
    """The base of the engines whose loads have real temperatures, and can be commanded.

    Time out of the band is *excused* if a hot-water draw or the weather caused it.
    """

    def __init__(self, cohort: Cohort) -> None:
        super().__init__(cohort)
        self._course = cohort.course()
        self.physics = physics = self._course.design
        self._commands: Commands | None = None
        self._may_be_overpowered = bool(cohort.load.variety) or not physics.is_steady
        self._may_be_excused = self._may_be_overpowered or physics.draws.chance_per_broadcast > 0

    @property
    def commands(self) -> Commands:
        """Made on first use, so that a fleet which takes none pays nothing for them."""
        if self._commands is None:
            self._commands = Commands.none(self.cohort.count)
        return self._commands

    @property
    def conditions(self) -> Conditions:
        """Of the coming interval."""
        return self._course.conditions(self.steps_done)

    def states(self) -> ThermostatStates:
        physics, strain_c = self._own_physics, self.field("strain_c", _EVERY).astype(float)
        on, edge_c = self.field("on", _EVERY).astype(bool), physics.edge_c
        stretch = self.steps_done * self._ticks_per_step - self.field("last_switch", _EVERY)
        mass_c = self.field("mass_c", _EVERY) if physics.has_mass else 0.0
        pacing = pace(physics.traits, self.conditions, mass_c)  # type: ignore[arg-type]
        start_above_c, stop_below_c = physics.switching_window_c(*pacing)
        return ThermostatStates(
            strain_c,
            on,
            locked=stretch < np.where(on, physics.min_on_steps, physics.min_off_steps),
            safe=np.where(
                on,
                strain_c <= np.minimum(stop_below_c, edge_c),
                strain_c >= np.maximum(start_above_c, -edge_c),
            ),
            running_kw=physics.nameplate_kw * self.conditions.running_power,
            edge_c=edge_c,
        )

    def power_histogram(self) -> tuple[Floats, Integers]:
        shares = self.field("power_kw", _EVERY) / self.cohort.load.nameplate_kw
        levels = np.rint(shares * _LEVELS_PER_NAMEPLATE).astype(np.intp)
        counts = np.bincount(levels)
        return np.bincount(levels, shares) / np.maximum(counts, 1), counts

    def service(self, loads: slice) -> Columns:
        def field(name: str) -> Floats:
            return self.field(name, loads).astype(float)

        physics = self.cohort.own_physics(loads)
        strains_c = np.array([field("least_strain_c"), field("most_strain_c")])
        ends_c = physics.setpoint_c + physics.degrees_per_strain * strains_c
        columns = super().service(loads) | {
            "coldest_c": ends_c.min(axis=0),
            "warmest_c": ends_c.max(axis=0),
            "out_of_band_s": field("ticks_out_of_band") * physics.step_s,
            "excursion_c": np.maximum(field("furthest_c") - physics.edge_c, 0),
        }
        if self._may_be_excused:
            cause = "draw" if self.physics.draws.chance_per_broadcast else "weather"
            excused_c = field("furthest_excused_c") - physics.edge_c
            columns[f"{cause}_out_of_band_s"] = field("ticks_excused") * physics.step_s
            columns[f"{cause}_excursion_c"] = np.maximum(excused_c, 0)
        return columns

    @cached_property
    def _own_physics(self) -> ThermalPhysics:
        return self.cohort.own_physics(_EVERY)
