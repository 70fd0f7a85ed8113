"""What the peers send us: checked, converted, and held until they send again."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from simulator.common.errors import InputError
from simulator.common.fields import format_duration, shown
from simulator.studies.federate.link import NEVER_S, Link, helics
from simulator.studies.federate.wiring import BY_FLEET, Wire

_NO_VALUE = 1e48  # HELICS marks a value as missing with -1e49.
_NUMBERS = ("double", "float", "int", "int64", "integer", "complex", "string", "any", "def", "")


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
        """Those that someone publishes. Each of those fleets needs a reference or a ζ."""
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
        """As arguments of `Simulation.step`. Before its first value, a reference is 0."""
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
            is_drained = times["allow"] > NEVER_S and times["value"] > NEVER_S
            if is_drained or (is_last and not now_s < times["value"] < NEVER_S):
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
