"""Refusing a thermostat that could not work as one."""

from simulator.fleets.tcl.physics import ThermalPhysics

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
