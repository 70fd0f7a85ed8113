"""A simulation advanced in step with a HELICS federation, with a deadline on every call.

HELICS waits for ever for a peer that is stuck or never joins, and ignores Ctrl-C meanwhile. So its
blocking calls are made on a thread of their own, which we can stop waiting for.
"""

import ipaddress
import json
import math
import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

# Before HELICS, whose wheel carries a C++ library that crashes any such program loaded after it.
import pyarrow  # noqa: F401

from simulator.common.errors import InputError
from simulator.common.fields import format_duration, shown
from simulator.common.progress import tracked
from simulator.grid.setup import common_step_s
from simulator.studies.federate.wiring import BY_FLEET, Wire, Wiring, folded
from simulator.studies.simulation import Reading, Simulation

try:
    import helics
except ImportError:
    raise InputError('federate needs HELICS. In the clone, run: pip install ".[helics]"') from None

Answer = TypeVar("Answer")

_NEVER_S = 9e9  # Just under HELICS's greatest time.
_PATIENCES_TO_CONNECT = 8  # HELICS gives up after about six of its `networktimeout`.
_LEAVING_S = 2.0
_NO_VALUE = 1e48  # HELICS marks a value as missing with -1e49.
_NUMBERS = ("double", "float", "int", "int64", "integer", "complex", "string", "any", "def", "")
_SETTINGS = {
    "name": "loads",
    "core_type": "zmq",
    "log_level": "no_print",  # HELICS logs to standard output, where the findings go.
    "uninterruptible": True,
    # We are granted a time after our peers, and so answer a request in the step that it was made.
    "wait_for_current_time_update": True,
}


def core_options(broker: str, timeout_s: float) -> list[str]:
    """Unless the broker is on another machine, we listen on loopback alone."""
    address = re.fullmatch(r"(?:tcp://)?([\w.-]+):(\d{1,5})", broker.strip())
    if not address or not 0 < int(address[2]) < 2**16:
        raise InputError(f"--broker {broker!r} must be HOST:PORT, such as 127.0.0.1:23404.")
    host = "127.0.0.1" if address[1].casefold() == "localhost" else address[1]
    patience_ms = round(1000 * timeout_s / _PATIENCES_TO_CONNECT)
    options = f"--broker_address={host} --brokerport={address[2]} --networktimeout={patience_ms}ms"
    with suppress(ValueError):
        if ipaddress.ip_address(host).is_loopback:
            options += " --local_interface=127.0.0.1"
    return options.split()


def _with_broker(settings: Mapping[str, Any], broker: str, timeout_s: float) -> dict[str, Any]:
    """Our broker replaces any that the user's file names. Its other options stand."""
    own = re.sub(r"--broker(_?(address|port))?[= ]\S+", "", str(settings["core_init_string"]))
    ours = [each for each in core_options(broker, timeout_s) if each.partition("=")[0] not in own]
    kept = {
        k: v for k, v in settings.items() if not re.fullmatch("broker_?(address|port)", k.lower())
    }
    return kept | {"core_init_string": " ".join([own, *ours])}


def _join(settings: Mapping[str, Any], timeout_s: float) -> Any:
    """The broker lends each federate a port. If that is busy, another try gets another."""
    last_try = time.monotonic() + timeout_s / 4
    while True:
        try:
            return helics.helicsCreateValueFederateFromConfig(json.dumps(settings))
        except helics.HelicsException as error:
            if "connect" not in str(error) or time.monotonic() > last_try:
                raise
            time.sleep(timeout_s / 50)


class Link:
    """Our federate's connection to the HELICS federation."""

    def __init__(self, broker: str, settings: Mapping[str, Any], timeout_s: float) -> None:
        self.timeout_s = timeout_s
        self._calls: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        settings = _with_broker(settings, broker, timeout_s)
        threading.Thread(target=self._serve, daemon=True).start()
        try:
            self.federate = self.call(lambda: _join(settings, timeout_s), "the broker")
        except InputError as error:
            self._calls.put(None)
            raise InputError(
                f"Could not join a broker at {broker}. {error} Check that it is running with room "
                "for one more federate, and that HELICS accepts any --config."
            ) from None
        self.name: str = helics.helicsFederateGetName(self.federate)

    def call(self, action: Callable[[], Answer], awaited: str) -> Answer:
        answer: Future[Answer] = Future()
        self._calls.put((action, answer))
        try:
            return answer.result(self.timeout_s)
        except TimeoutError:
            waited = format_duration(self.timeout_s)
            raise InputError(f"Waited {waited} (--timeout) for {awaited}.") from None
        except helics.HelicsException as error:
            reason = str(error).rstrip(".")
            raise InputError(f"While waiting for {awaited}, HELICS reported: {reason}.") from None

    def ask(self, target: str, question: str) -> Any:
        query = helics.helicsCreateQuery(target, question)
        # Or it would overtake the news that a peer has left.
        helics.helicsQuerySetOrdering(query, helics.HELICS_SEQUENCING_MODE_ORDERED)
        answer = self.call(lambda: helics.helicsQueryExecute(query, self.federate), "the broker")
        if isinstance(answer, dict) and "error" in answer:
            raise InputError(
                f"The federation has failed ({answer['error'].get('message')}), and its broker's "
                "log says why. One cause is a second federate with wait_for_current_time_update."
            )
        return answer

    def leave(self, failure: str | None) -> None:
        """Disconnect. A failure is announced, or the peers would go on with our last values."""

        def say_goodbye() -> None:
            with suppress(helics.HelicsException):
                if failure:
                    helics.helicsFederateGlobalError(self.federate, -1, f"{self.name}: {failure}")
            with suppress(helics.HelicsException):
                helics.helicsFederateDisconnect(self.federate)

        self._calls.put(None)
        goodbye = threading.Thread(target=say_goodbye, daemon=True)
        goodbye.start()
        goodbye.join(_LEAVING_S if failure else self.timeout_s)

    def _serve(self) -> None:
        while call := self._calls.get():
            action, answer = call
            try:
                answer.set_result(action())
            except Exception as error:
                answer.set_exception(error)


class Subscription:
    def __init__(self, link: Link, wire: Wire) -> None:
        self.wire = wire
        # Without a unit of its own, since HELICS would convert only some types.
        self._input = helics.helicsFederateRegisterSubscription(link.federate, wire.key, "")
        helics.helicsInputSetOption(self._input, helics.HELICS_HANDLE_OPTION_CONNECTION_OPTIONAL, 1)
        size, zero = wire.conversion()
        self.value = None if wire.default is None else wire.default * size + zero
        self.heard_s: float | None = None
        self.period_s = 0.0
        """The shortest time between two of its values."""

    def check(self) -> None:
        self._type = helics.helicsInputGetPublicationType(self._input).casefold()
        if self._type not in _NUMBERS:
            raise InputError(f"{self.wire.key} is a {self._type}, and must be a number.")
        self._size, self._zero = self.wire.conversion(
            helics.helicsInputGetInjectionUnits(self._input)
        )

    def read(self, now_s: float) -> None:
        if not helics.helicsInputIsUpdated(self._input):
            return
        # As a double, a complex value would give its magnitude, and any word would give 0.
        if self._type == "complex":
            sent = helics.helicsInputGetComplex(self._input).real
        elif self._type == "string":
            sent = helics.helicsInputGetString(self._input)
        else:
            sent = helics.helicsInputGetDouble(self._input)
        number = math.nan
        with suppress(ValueError):
            number = float(sent)
        if not abs(number) < _NO_VALUE:
            raise InputError(
                f"{self.wire.key} was {shown(sent)} at {format_duration(now_s)}. It must be a "
                "finite number."
            )
        if self.heard_s is not None:
            self.period_s = min(self.period_s or math.inf, now_s - self.heard_s)
        self.value, self.heard_s = number * self._size + self._zero, now_s

    def is_overdue(self, now_s: float) -> bool:
        return self.heard_s is None or (
            now_s > self.heard_s and now_s >= self.heard_s + self.period_s
        )


class Subscriptions:
    """Made before any other interface, so that HELICS numbers them from 0."""

    def __init__(self, link: Link, wires: Sequence[Wire]) -> None:
        self._link, self._all = link, [Subscription(link, wire) for wire in wires]
        self._senders: dict[Subscription, set[int]] = {}
        self._abandoned: list[Subscription] = []
        self._deadline = math.inf

    def connect(self, fleets_to_drive: Sequence[str]) -> list[Wire]:
        """Keep the subscriptions that have a publisher. Their fleets need a reference or a ζ."""
        for each in self._link.ask(self._link.name, "data_flow_graph")["inputs"]:
            if senders := {source["federate"] for source in each.get("sources", ())}:
                self._senders[self._all[each["handle"]]] = senders
        driven = {each.wire.fleet for each in self._senders}
        for each in self._all:
            wire = each.wire
            is_needed = wire.fleet in fleets_to_drive and wire.fleet not in driven
            if each in self._senders:
                each.check()
            elif wire.is_required or is_needed:
                keys = ", ".join(self._link.ask("root", "publications")[:20])
                raise InputError(f"Nobody publishes {wire.key}. The federation has: {keys}.")
        self._deadline = time.monotonic() + self._link.timeout_s
        return [each.wire for each in self._senders]

    def read(self, now_s: float, is_last: bool) -> dict[str, Any]:
        """The newest values, as arguments of `Simulation.step`. A reference starts at 0."""
        for each in self._senders:
            each.read(now_s)
        self._check_senders(now_s, is_last)
        arguments: dict[str, Any] = {}
        for each in self._all:
            quantity, value = each.wire.quantity, each.value
            if quantity == "reference_mw" and value is None:
                value = 0.0
            if value is not None and quantity in BY_FLEET:
                arguments.setdefault(quantity, {})[each.wire.fleet] = value
            elif value is not None:
                arguments[quantity] = value
        return arguments

    def _check_senders(self, now_s: float, is_last: bool) -> None:
        """When a peer ends early, HELICS goes on granting time and repeats its last value."""
        overdue = [each for each in self._senders if each.is_overdue(now_s)]
        if not overdue:
            return
        if not is_last:  # A peer may rightly leave as soon as it has been granted our last step.
            present = set(_present(self._link.ask("root", "global_state")))
            self._abandoned = [each for each in overdue if not self._senders[each] & present]
        if abandoned := [each for each in self._abandoned if each in overdue]:
            # One that ran ahead, as a player does, has left its later values in our queue.
            times = self._link.ask(self._link.name, "current_time")
            is_drained = times["allow"] > _NEVER_S and times["value"] > _NEVER_S
            if is_drained or (is_last and not now_s < times["value"] < _NEVER_S):
                key, heard_s = abandoned[0].wire.key, abandoned[0].heard_s
                last = (
                    "any value" if heard_s is None else f"a value after {format_duration(heard_s)}"
                )
                raise InputError(
                    f"The peer that publishes {key} has left, without sending {last}. If it was "
                    "meant to end there, set signal.duration to match."
                )
        if is_last or time.monotonic() > self._deadline:
            heard = {each.wire.fleet for each in self._senders if each.value is not None}
            for wire in (each.wire for each in overdue if each.value is None):
                if wire.is_required or (wire.fleet and wire.fleet not in heard):
                    raise InputError(f"{wire.key} is declared, but nobody has published a value.")


def _present(state: dict[str, Any]) -> Iterator[int]:
    """The numbers of the federates that are still at work, under a broker or a core."""
    for each in state.get("federates", ()):
        if each.get("state") not in ("disconnected", "error", "finished"):
            yield each["attributes"]["id"]
    for inner in (*state.get("brokers", ()), *state.get("cores", ())):
        yield from _present(inner)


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
    """Ours, and the user's own in their place however those are spelt."""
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
    tell(wiring.notes)
    if wiring.settings or any(wire.phases > 1 for wire in wiring.outputs):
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
    if granted_s > _NEVER_S:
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
    for target in wire.targets:
        helics.helicsPublicationAddTarget(publication, target)
    figure = "deviation_mw" if wire.quantity == "deviation_mw" else "power_mw"

    def publish(readings: Mapping[str, Reading]) -> None:
        fleets = [wire.fleet] if wire.fleet else readings
        value = math.fsum(getattr(readings[name], figure) for name in fleets) / wire.phases / size
        if wire.is_complex:
            helics.helicsPublicationPublishComplex(publication, complex(value))
        else:
            helics.helicsPublicationPublishDouble(publication, value)

    return publish


def _meaning(wire: Wire) -> str:
    meaning = f"{wire.quantity} of {wire.fleet}" if wire.fleet else wire.quantity
    return meaning if wire.phases == 1 else f"1/{wire.phases} of {meaning}"
