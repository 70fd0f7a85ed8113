"""A simulation advanced in step with a federation."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from simulator.common.errors import InputError
from simulator.common.fields import format_duration
from simulator.common.progress import tracked
from simulator.grid.setup import common_step_s
from simulator.studies.federate.link import NEVER_S, Link, helics
from simulator.studies.federate.subscriptions import Subscriptions
from simulator.studies.federate.wiring import Wire, Wiring
from simulator.studies.simulation import Reading, Simulation

_SETTINGS = {
    "name": "loads",
    "core_type": "zmq",
    "log_level": "no_print",  # HELICS logs to standard output, where the findings go.
    "uninterruptible": True,
    # We are granted a time after our peers, and so answer a request in the step that it was made.
    "wait_for_current_time_update": True,
}


def federate(
    simulation: Simulation,
    wiring: Wiring,
    broker: str,
    timeout_s: float,
    tell: Callable[[Sequence[str]], None],
) -> None:
    """Run to the end of the signal. Whatever is raised, `simulation` keeps the steps it took."""
    link = Link(broker, _settings(simulation, wiring.settings), timeout_s)
    failure: str | None = "it was stopped"
    try:
        _exchange(simulation, wiring, link, tell)
        failure = None
    except (InputError, helics.HelicsException) as error:
        raise InputError(failure := str(error)) from None
    finally:
        link.leave(failure)


def _settings(simulation: Simulation, own: Mapping[str, Any]) -> dict[str, Any]:
    """HELICS takes a name with or without its underscores, and in either letter case."""

    def folded(name: str) -> str:
        return name.replace("_", "").casefold()

    model = simulation.model
    period_s = common_step_s(ticks * model.setup.clock.tick_s for ticks in model.periods.values())
    ours = {**_SETTINGS, "period": period_s, "core_init_string": ""}
    spellings = {folded(name): name for name in ours} | {"coreinit": "core_init_string"}
    return ours | {spellings.get(folded(name), name): value for name, value in own.items()}


def _exchange(
    simulation: Simulation, wiring: Wiring, link: Link, tell: Callable[[Sequence[str]], None]
) -> None:
    model, us = simulation.model, link.federate
    subscriptions = Subscriptions(link, wiring.inputs)
    publishers = [_publisher(us, wire) for wire in wiring.outputs]
    link.call(partial(helics.helicsFederateEnterInitializingMode, us), "every peer to join")
    driven = [wire.fleet for wire in wiring.inputs if wire.fleet]
    inputs = subscriptions.connect(driven)
    tell([f"Reading {_meaning(wire)} from {wire.key}." for wire in inputs])
    if wiring.settings:
        tell([f"Publishing {_meaning(wire)} as {wire.key}." for wire in wiring.outputs])
    link.call(partial(helics.helicsFederateEnterExecutingMode, us), "every peer to start")
    steps = len(list(model.steps_until(model.setup.clock.ticks, "", progress=False)))
    for step in tracked(range(steps), "Federating", steps, shown=True):
        now_s = round(model.tick * model.setup.clock.tick_s, 6)
        if step:
            _wait_until(link, now_s)
        readings = simulation.step(**subscriptions.read(now_s, is_last=step == steps - 1))
        for publish in publishers:
            publish(readings)


def _wait_until(link: Link, time_s: float) -> None:
    moment = format_duration(time_s)
    granted_s = link.call(
        partial(helics.helicsFederateRequestTime, link.federate, time_s),
        f"the peers to reach {moment}; one may be stuck or dead",
    )
    if granted_s > NEVER_S:
        raise InputError(f"The federation ended before {moment}.")
    if not math.isclose(granted_s, time_s, abs_tol=1e-6):
        raise InputError(
            f"Asked for the time {moment}, HELICS granted {granted_s:g}s. "
            'The "period" or "offset" of --config does not fit the broadcasts.'
        )


def _publisher(us: Any, wire: Wire) -> Callable[[Mapping[str, Reading]], None]:
    """Consumption is positive, and has no reactive part."""
    unit, (size, _) = wire.unit or next(iter(wire.units)), wire.conversion()
    kind = "complex" if wire.is_complex else "double"
    publication = helics.helicsFederateRegisterGlobalTypePublication(us, wire.key, kind, unit)
    figure = "deviation_mw" if wire.quantity == "deviation_mw" else "power_mw"

    def publish(readings: Mapping[str, Reading]) -> None:
        fleets = [wire.fleet] if wire.fleet else readings
        value = math.fsum(getattr(readings[name], figure) for name in fleets) / size
        if wire.is_complex:
            helics.helicsPublicationPublishComplex(publication, complex(value))
        else:
            helics.helicsPublicationPublishDouble(publication, value)

    return publish


def _meaning(wire: Wire) -> str:
    return f"{wire.quantity} of {wire.fleet}" if wire.fleet else wire.quantity
