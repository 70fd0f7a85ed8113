"""The feedback laws by name, their tuning, and the checks that every design must pass."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from controllers.errors import DesignError
from controllers.feedback.built_in import inverse, lqg, none, pi, two_dof
from controllers.feedback.law import Feedback, is_system, system_feedback
from controllers.feedback.margins import loop_margins, probe
from controllers.linear import StateSpace
from controllers.plant import Plant

LawDesign = Callable[..., Feedback | StateSpace]
"""``design(plant, **tuning)`` returns a `Feedback`, or a python-control system from the tracking
error (reference minus reading, in shares of nameplate) to ζ."""

LAWS: Mapping[str, Callable[..., Feedback]] = MappingProxyType(
    {"pi": pi, "two_dof": two_dof, "lqg": lqg, "inverse": inverse, "none": none}
)
"""The built-in designs by name. Each takes a `Plant` and returns a `Feedback`. The first three also
take the keywords `phase_margin_deg` and `gain_margin_db`, or both as a `Robustness`."""


def design_feedback(
    plant: Plant,
    law: str | Feedback | StateSpace | LawDesign = "two_dof",
    tuning: Mapping[str, Any] | None = None,
) -> Feedback:
    """Design a feedback law for a plant, and check it.

    Parameters
    ----------
    plant
        The fleet and its channel.
    law
        A name in `LAWS`, a `Feedback`, a python-control system, or a function of the plant that
        returns either. A system maps the tracking error (reference minus reading, in shares of
        nameplate) to ζ. Its `dt` is 1, the broadcast period in seconds, or 0 for continuous time
        in seconds. It is run with anti-windup, within `Plant.linear_range`.
    tuning
        Keywords for the law's function, such as ``{"phase_margin_deg": 60}``.

    Returns
    -------
    Feedback
        If a hand-written law does not behave as the linear form that it declares, that form is
        dropped, so that it has no margins, and `warning` says how the two differ.

    Raises
    ------
    DesignError
        If the loop is unstable at ζ = 0, no gains give the margins, or a keyword is unknown.

    Examples
    --------
    >>> import control
    >>> import controllers as c
    >>> plant = c.Plant([c.build_family(c.pool_model())])
    >>> cautious = c.design_feedback(plant, "pi", {"phase_margin_deg": 70})
    >>> c.loop_margins(plant, cautious).phase_margin_deg >= 70
    True
    >>> def integral(plant, gain=0.01):
    ...     return control.tf([gain, 0], [1, -1], dt=1)
    >>> c.loop_margins(plant, c.design_feedback(plant, integral, {"gain": 0.002})).stable
    True
    """
    keywords, design = tuning_keywords(law, tuning or {}), _function_of(law)
    found = design(plant, **keywords) if design else law
    feedback = system_feedback(plant, found) if is_system(found) else found
    if not isinstance(feedback, Feedback):
        raise DesignError(
            "a law must be a name, a Feedback, a python-control system, or a function from a Plant "
            "to either. Wrap a function from an Observation to ζ as "
            "Feedback(start=lambda: function)"
        )
    margins = loop_margins(plant, feedback)
    if margins is not None and not margins.stable:
        raise DesignError(
            "the closed loop is unstable at ζ = 0, with a pole on or outside the unit circle: "
            "lower the law's gains, or shorten the delay"
        )
    is_hand_written = not (isinstance(law, str) or is_system(found))
    if is_hand_written and (difference := probe(plant, feedback)):
        warning = (
            f"The law does not match the compensator that it declares: {difference}. Its margins "
            "are withheld, and the loop may be unstable."
        )
        return replace(feedback, compensator=None, compensator_at=None, warning=warning)
    return feedback


def tuning_keywords(law: Any, tuning: Mapping[str, Any]) -> dict[str, Any]:
    """`tuning` spelt as the law's own keywords, or a `DesignError` that lists those."""
    design = _function_of(law)
    parameters = list(inspect.signature(design).parameters.values()) if design else []
    named = {
        each.name: each
        for each in parameters[1:]
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }
    if isinstance(law, str):
        named.pop("robustness", None)  # An object, which its two fields stand for.
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
    spellings, keywords = {name.casefold(): name for name in named}, {}
    for key, value in tuning.items():
        name = key if key in named else spellings.get(key.casefold(), key)
        if name in keywords:
            raise DesignError(f"tuning has {name} twice, in different letter cases")
        if name not in named and not takes_any:
            choices = f"choose from {', '.join(named)}" if named else "it takes none"
            raise DesignError(f"tuning.{key} is not a keyword of this law: {choices}")
        keywords[name] = value
    for name, each in named.items():
        if each.default is each.empty and name not in keywords:
            raise DesignError(f"tuning.{name} is missing, and this law has no default for it")
    return keywords


def _function_of(law: Any) -> LawDesign | None:
    """The function that designs this law; None if it is ready made."""
    if isinstance(law, str):
        if law not in LAWS:
            raise DesignError(f"there is no feedback law {law!r}: choose from {', '.join(LAWS)}")
        return LAWS[law]
    return law if callable(law) and not is_system(law) else None
