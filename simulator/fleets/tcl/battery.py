"""A fleet of TCLs as a virtual battery, at each hour of any length of weather.

No load and no density is stepped here. Each class is one ideal thermostat, which runs at whatever
duty holds its setpoint, and floats when it cannot. A year takes a fraction of a second.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controllers.dispatch.battery import VirtualBattery
from simulator.common.arrays import Floats
from simulator.common.fields import DAY_S, HOUR_S
from simulator.fleets.surroundings import Surroundings
from simulator.fleets.tcl.conditions import conditions_at
from simulator.fleets.tcl.physics import Conditions, ThermalPhysics, Traits, about_setpoint, pace
from simulator.signals.weather import WARM_UP_S

# Our assumptions, all.
_FINE_STEP_H, _LONGEST_FINE_S = 0.25, 14 * DAY_S
# Near all off or all on, ζ has no loads left with which to shape the power.
_USABLE_TO_SHED, _USABLE_TO_ABSORB = 0.9, 0.7
_DISCHARGE_H = 2  # Backup heat counts as far as it would cover a discharge of this length.
_TINY = 1e-12


class IdealThermostats:
    """Classes of TCLs that are left alone. Arrays have a row for each time, and a column a class.

    Drifts and leaks are for one physics step, with hot-water draws at their mean rate. A thermal
    mass is taken to be as warm as the air.
    """

    def __init__(self, classes: Sequence[ThermalPhysics], surroundings: Surroundings) -> None:
        self._first = first = classes[0]
        step_h = _FINE_STEP_H if surroundings.duration_s <= _LONGEST_FINE_S else 1.0
        span_h = np.array([-WARM_UP_S, surroundings.duration_s]) / HOUR_S
        times_h = (
            np.zeros(1) if first.is_steady else np.arange(span_h[0], span_h[1] + step_h, step_h)
        )
        steps = times_h * HOUR_S / first.broadcast_s - 0.5
        rows = [conditions_at(first, surroundings, step) for step in steps.tolist()]
        now = Conditions(*np.array(rows).T[:, :, None])
        self._load = load = Traits(*np.transpose([each.traits for each in classes]))
        self._tick_h, self._total_kw = first.step_s / HOUR_S, sum(c.nameplate_kw for c in classes)
        self._inertia = np.ones(len(classes))
        """The whole capacitance over the air's."""
        if first.has_mass:
            self._inertia += load.coupling * first.steps_per_broadcast / load.mass_rate
        one_node = load._replace(coupling=0.0, sun_c=load.sun_c * (1 + first.has_mass))
        leak, off_c, on_c = pace(one_node, now, 0.0)
        drawn = load.draw_chance * now.draw_rate * load.tank_share / first.steps_per_broadcast
        drawn_c = drawn * (load.inlet_strain_c + now.inlet_c)
        pacing = about_setpoint((leak + drawn, off_c + drawn_c, on_c + drawn_c), now.setpoint_c)
        self._leak, self._off_c, self._on_c = map(np.asarray, pacing)
        self._backup_c, self._backup_kw = now.backup * load.backup_c, now.backup * load.backup_kw
        self._running_kw = now.running_power * load.rated_kw
        self._pull_c = np.maximum(self._off_c - self._on_c, _TINY)
        self._duty = np.clip(self._off_c / self._pull_c, 0, 1)
        self._strain_c = self._float(np.ravel(now.setpoint_c), step_h / self._tick_h)
        self._is_kept = times_h >= 0
        self.times_h = times_h[self._is_kept]

    def _float(self, setpoints_c: Floats, ticks: float) -> Floats:
        """Each class's strain from its setpoint: zero wherever it can hold that."""
        rate = np.maximum(self._leak, _TINY) * ticks / self._inertia
        kept, felt = np.exp(-rate), -np.expm1(-rate) / rate * ticks / self._inertia
        resting_c, running_c = felt * self._off_c, felt * (self._on_c - self._backup_c)
        strain_c, strains_c = np.zeros(self._inertia.size), np.empty(kept.shape)
        moves_c = np.diff(setpoints_c, prepend=setpoints_c[0])
        # After a move of under half the deadband, most loads are still in it and go on cycling.
        moves_c[np.abs(moves_c) < np.mean(self._load.edge_c)] = 0
        for row, moved_c in enumerate(moves_c.tolist()):
            left_c = kept[row] * (strain_c - moved_c)
            strain_c = np.minimum(np.maximum(left_c + running_c[row], 0), left_c + resting_c[row])
            strains_c[row] = strain_c
        return strains_c

    @property
    def overpowered_share(self) -> float:
        """Of the classes and the times: where running flat out would not hold the setpoint."""
        return float(np.mean(self._on_c[self._is_kept] >= 0))

    def rooms(self) -> Floats:
        """A row of `mean_field.Room` for each time, were loads spread evenly over the band."""
        first, edge_c = self._first, self._load.edge_c
        cycles = (self._strain_c == 0) & (self._on_c < 0)
        may_stop = np.clip(1 - self._off_c * first.min_off_steps / (2 * edge_c), 0, 1)
        may_start = np.clip(1 + self._on_c * first.min_on_steps / (2 * edge_c), 0, 1)
        hours_per_c, rest_c = self._tick_h / self._pull_c, self._off_c * first.min_off_steps / 2
        parts = (
            self._duty * may_stop,
            (1 - self._duty) * may_start,
            hours_per_c * edge_c,
            hours_per_c * np.maximum(edge_c - rest_c, 0),
        )
        return np.column_stack([self._total(cycles * self._running_kw * part) for part in parts])

    def with_allowance(self, deadband: VirtualBattery, allowance_c: float) -> VirtualBattery:
        """Add to the `deadband`'s battery what a setpoint that slides so far can give.

        Each load gains C · allowance / COP either way, unless the weather would stop it sooner. A
        thermal mass adds its capacitance, which is reached only through its conductance H: hence a
        taper of C_mass / (H + 1 / R).
        """
        load, strain_c, leak = self._load, self._strain_c, np.maximum(self._leak, _TINY)
        backup_use = np.clip(self._on_c / np.maximum(self._backup_c, _TINY), 0, 1)
        backup_kw = backup_use * self._backup_kw
        kwh_per_c = self._inertia * self._tick_h * self._running_kw / self._pull_c
        resistive = self._inertia * self._tick_h * load.backup_kw / np.maximum(load.backup_c, _TINY)
        covered = backup_kw * _DISCHARGE_H / np.maximum(resistive * allowance_c, _TINY)
        is_resistive = np.where(self._running_kw > 0, np.minimum(covered, 1), backup_kw > 0)
        kwh_per_c = kwh_per_c + is_resistive * (resistive - kwh_per_c)
        spare_backup_c, is_held = self._backup_c * (backup_kw > 0), strain_c == 0
        rise_c = (np.minimum(self._off_c / leak, allowance_c) - strain_c).clip(0) * (strain_c >= 0)
        fall_c = ((spare_backup_c - self._on_c) / leak).clip(0, allowance_c) * is_held
        power_kw = self._duty * self._running_kw + backup_kw
        spare_kw = self._running_kw + self._backup_kw * (backup_kw > 0) - power_kw
        reach = min(allowance_c / float(np.mean(load.edge_c)), 1)
        shed = _USABLE_TO_SHED * reach * self._total(power_kw * (rise_c > 0))
        absorb = _USABLE_TO_ABSORB * reach * self._total(spare_kw * is_held)
        base, lag_h = deadband.at(self.times_h), 0.0
        if self._first.has_mass:
            lags_h = (self._inertia - 1) * self._tick_h / (load.coupling + load.leak)
            lag_h = float(lags_h.mean())
        return replace(
            base,
            shed=np.maximum(base.shed, shed),
            absorb=np.maximum(base.absorb, absorb),
            shed_h=base.shed_h + self._total(kwh_per_c * rise_c),
            absorb_h=base.absorb_h + self._total(kwh_per_c * fall_c),
            leak_per_h=base.leak_per_h / float(self._inertia.mean()),
            tapers_h=(max(base.tapers_h[0], lag_h), max(base.tapers_h[1], lag_h)),
        )

    def physical_battery(self, slide_c: float) -> VirtualBattery:
        """Every load off, or every load on, until all are `slide_c` beyond an edge of the deadband.

        Lockouts are ignored, a thermal mass follows the air at once, and heat is valued as backup
        heat wherever some is needed. Each of these favours the fleet, so this is a bound.
        """
        load, backup_c = self._load, np.maximum(self._backup_c, _TINY)
        backup_kw = np.clip(self._on_c / backup_c, 0, 1) * self._backup_kw
        power_kw = self._duty * self._running_kw * (self._strain_c >= 0) + backup_kw
        kw_per_c = np.where(
            backup_kw > 0, self._backup_kw / backup_c, self._running_kw / self._pull_c
        )
        energy_h = self._total(self._inertia * self._tick_h * kw_per_c * (load.edge_c + slide_c))
        return VirtualBattery(
            self.times_h,
            shed=self._total(power_kw),
            absorb=self._total(self._running_kw + self._backup_kw - power_kw),
            shed_h=energy_h,
            absorb_h=energy_h,
            leak_per_h=float(np.mean(self._leak / self._inertia)) / self._tick_h,
        )

    def _total(self, per_load: Floats) -> Floats:
        """In shares of the nameplate, from the start of the run."""
        return np.asarray(per_load[self._is_kept].sum(axis=1) / self._total_kw)
