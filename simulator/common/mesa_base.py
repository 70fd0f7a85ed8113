"""Our base classes for Mesa, which behave alike on every version that we allow."""

import inspect
from typing import Any

import mesa

from simulator.common.errors import InputError


class PortableModel(mesa.Model):  # type: ignore[misc]
    """A Mesa model that numbers its own agents, survives a failed step, and guards its loads."""

    def __init__(self, seed: int) -> None:
        super().__init__(rng=seed)
        self.locks_loads = False
        """True between steps, when only the user can be writing to a `GuardedAgent`."""
        self.load_settings: set[str] = set()
        """The loads' parameters. They are fixed for a run, so no agent may appear to take one."""
        self.user_attributes = {"pos"}
        """What the user has added to loads, and may therefore change. Mesa's spaces set `pos`."""
        self._agents_made = 0

    def register_agent(self, agent: mesa.Agent) -> None:
        """Number a new agent, and add it to the model."""
        # Mesa 3.3 counts agents in a global table, which keeps every model alive and is not copied.
        if (counters := getattr(mesa.Agent, "_ids", None)) is not None:
            counters.pop(self, None)
            agent.unique_id = self._agents_made = self._agents_made + 1
        super().register_agent(agent)

    def close(self) -> None:
        """Free a model that nobody will use again.

        A model and its agents refer to one another, so their arrays would otherwise wait for a
        full garbage collection, which can be dozens of runs away.
        """
        for agent in list(self.agents):
            agent.__dict__.clear()
        self.__dict__.clear()

    def _do_step(self) -> None:
        """Mesa 3.5 schedules a step when the last returns, so one that raised would be the last."""
        try:
            super()._do_step()
        except BaseException:
            self._default_schedule._schedule_next(self.time + 1)
            raise


class GuardedAgent(mesa.Agent):  # type: ignore[misc]
    """A load whose state only its own step may change. Users may add attributes of their own."""

    model: Any = None

    def __setattr__(self, name: str, value: Any) -> None:
        model = self.model
        if getattr(model, "locks_loads", False) and name not in model.user_attributes:
            if hasattr(self, name) or name in model.load_settings:
                raise ReadOnlyError(
                    f"A load's {name} cannot be set, because its fleet's power and records would "
                    "not follow. Steer the loads with Simulation.step(zeta=...), change the "
                    "scenario, or remove() a load."
                )
            model.user_attributes.add(name)
        object.__setattr__(self, name, value)


class ReadOnlyError(InputError, AttributeError):
    """A write to a load. Like a write to any read-only property, it is an `AttributeError`."""


class BatchSignature:
    """The `__signature__` of a model that takes both `rng` and `seed`.

    From Mesa 3.4, `batch_run` overwrites `seed` if the signature has it, and otherwise `rng`. The
    values that a user gave under that name never reach the model, and every run is the same. So
    while `batch_run` is varying `seed`, the signature leaves it out.
    """

    def __get__(self, instance: object, owner: type) -> inspect.Signature:
        signature = inspect.signature(owner.__init__)  # type: ignore[misc]
        _, *parameters = signature.parameters.values()
        if "rng" in signature.parameters and "seed" in _batch_parameters():
            parameters = [each for each in parameters if each.name != "seed"]
        return signature.replace(parameters=parameters)


def _batch_parameters() -> Any:
    """The `parameters` of the `mesa.batch_run` that is asking, which no hook passes on."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") != "mesa.batchrunner":
        frame = frame.f_back
    return frame.f_locals.get("parameters", ()) if frame else ()
