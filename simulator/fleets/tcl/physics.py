"""How a thermostatic load's temperature moves (the paper's section 4.2).

Coolers and heaters share one coordinate, the *strain*: degrees from the setpoint in the direction
that calls for power, so warmer for a cooler and colder for a heater. Running lowers it, and the
thermostat turns the load on above +deadband/2 and off below -deadband/2.
"""

from dataclasses import dataclass, replace

from simulator.fleets.tcl.motion import FEEBLE_DRIFT_SIGMAS, Traits, last_safe_strain_c

LATTICE_POINTS = 21
"""Temperatures that a load tells apart: 0.05 °C apart in the paper's deadband of 1 °C."""

# Taps, sinks and showers: the share of draws, and their size over the mean. Our assumption, chosen
# so that at a mean of 10 litres, draws of over 30 carry 54% of the water. The US DOE's day has 60%.
_HOME_DRAWS = ((0.62, 0.2), (0.26, 1.3), (0.12, 0.538 / 0.12))
_EQUAL_DRAWS = ((1.0, 1.0), (0.0, 1.0), (0.0, 1.0))


@dataclass(frozen=True)
class WaterDraws:
    """Hot-water draws: each replaces `tank_share` of the tank by water of `inlet_strain_c`."""

    chance_per_broadcast: float = 0.0
    tank_share: float = 0.0
    inlet_strain_c: float = 0.0
    is_daily: bool = False
    """Whether they follow homes' hours and vary in size. The values above are then means."""

    @property
    def sizes(self) -> tuple[tuple[float, float], ...]:
        """The share of draws of each of three kinds, and their size over the mean."""
        return _HOME_DRAWS if self.is_daily else _EQUAL_DRAWS

    @property
    def jump_c(self) -> float:
        """What one draw adds to the strain of a tank at its setpoint."""
        return self.tank_share * self.inlet_strain_c


@dataclass(frozen=True)
class ThermalPhysics:
    """Each physics step: strain <- decay * strain + rise - pull * mode + noise.

    With decay = exp(-step / RC) this is the paper's exponential model, and with decay = 1 its
    constant-drift model. It describes the design day, without sun and with the mass as warm as the
    air; `motion` adds the rest. For loads that each have their own parameters, a field may be an
    array.
    """

    decay: float
    rise_c: float
    pull_c: float
    noise_c: float
    """The standard deviation of one step's noise."""
    step_s: float
    steps_per_broadcast: int
    deadband_c: float
    setpoint_c: float
    heats: bool
    draws: WaterDraws = WaterDraws()
    min_on_steps: int = 0
    min_off_steps: int = 0
    nameplate_kw: float = 1.0
    design_c: float | None = None
    """The design day's outdoor temperature. None for a load that does not follow the weather."""
    curves: str = "flat"
    has_mass: bool = False
    sun_c: float = 0.0
    """This and the rest are as in `Traits`."""
    coupling: float = 0.0
    mass_rate: float = 0.0
    backup_kw: float = 0.0
    backup_c: float = 0.0

    @property
    def traits(self) -> Traits:
        draws = self.draws
        return Traits(
            *(self.nameplate_kw, self.edge_c, 1 - self.decay, self.drift_c(0), self.drift_c(1)),
            *(self.sun_c, self.coupling, self.mass_rate, self.backup_kw, self.backup_c),
            *(draws.chance_per_broadcast, draws.tank_share, draws.inlet_strain_c),
        )

    @property
    def is_steady(self) -> bool:
        """Whether every broadcast is like the design day's."""
        return self.design_c is None and not (self.has_mass or self.draws.is_daily)

    def on_design_day(self) -> "ThermalPhysics":
        """The steady load that the rule is designed for."""
        draws = replace(self.draws, is_daily=False)
        return replace(self, design_c=None, draws=draws, has_mass=False, coupling=0.0)

    @property
    def broadcast_s(self) -> float:
        return self.step_s * self.steps_per_broadcast

    @property
    def edge_c(self) -> float:
        """The strain at which the thermostat turns the load on; it turns it off at minus this."""
        return self.deadband_c / 2

    @property
    def lattice_step_c(self) -> float:
        return self.deadband_c / (LATTICE_POINTS - 1)

    @property
    def degrees_per_strain(self) -> int:
        return -1 if self.heats else 1

    def drift_c(self, on: int) -> float:
        """One step's change of strain at the setpoint, without noise or draws."""
        return self.rise_c - self.pull_c * on

    def mean_drift_c(self, on: int) -> float:
        """One step's mean change of strain at the setpoint, hot-water draws included."""
        draws_per_step = self.draws.chance_per_broadcast / self.steps_per_broadcast
        return self.drift_c(on) + draws_per_step * self.draws.jump_c

    @property
    def overshoot_c(self) -> float:
        """How far past an edge a thermostat can let a load go: one step's drift, and the noise.

        A walk pushed back at speed v strays an exponential distance of mean noise² / 2v. Fourteen
        of those means is our assumption of "never".
        """
        leak_c = (1 - self.decay) * self.edge_c
        slowest_c, fastest_c = sorted(abs(self.drift_c(on)) for on in (0, 1))
        straying_c = self.noise_c**2 / (2 * max(slowest_c - leak_c, self.noise_c / 1000, 1e-12))
        return fastest_c + leak_c + 3.5 * self.noise_c + 14 * straying_c

    @property
    def overshoot_in_any_weather_c(self) -> float:
        """The same, short of being overpowered, if no weather doubles the load's capacity."""
        return 2 * self.pull_c + (3.5 + 14 / (2 * FEEBLE_DRIFT_SIGMAS)) * self.noise_c

    def switching_window_c(self, leak: float, off_c: float, on_c: float) -> tuple[float, float]:
        """The least strain at which a load may choose to start, and the most at which to stop.

        Beyond these its lockout, at that `pace`, would hold it past the far edge of the deadband.
        """
        return (
            last_safe_strain_c(self.edge_c, leak, on_c, self.noise_c, self.min_on_steps, -1),
            last_safe_strain_c(self.edge_c, leak, off_c, self.noise_c, self.min_off_steps, 1),
        )
