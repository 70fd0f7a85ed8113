"""The feedback laws by name, and the check that every design must pass."""

from collections.abc import Callable, Mapping
from types import MappingProxyType

from controllers.errors import DesignError
from controllers.feedback.built_in import inverse, lqg, pi, two_dof
from controllers.feedback.law import Feedback
from controllers.feedback.margins import loop_margins
from controllers.plant import Plant

LawDesign = Callable[[Plant], Feedback]


def none(plant: Plant) -> Feedback:
    """Leave the fleet alone, for comparison."""
    return Feedback(lambda: lambda seen: 0.0, "No feedback: ζ stays at zero.")


LAWS: Mapping[str, Callable[..., Feedback]] = MappingProxyType(
    {"pi": pi, "two_dof": two_dof, "lqg": lqg, "inverse": inverse, "none": none}
)
"""Each takes a `Plant`. The first three also take a `Robustness`."""


def design_feedback(plant: Plant, law: str | Feedback | LawDesign = "two_dof") -> Feedback:
    """Design a law for this plant, and refuse it if its linear form is unstable at ζ = 0.

    `law` is a name in `LAWS`, a `Feedback` of your own, or a function from a `Plant` to one.
    """
    if isinstance(law, str):
        if law not in LAWS:
            raise DesignError(f"there is no feedback law {law!r}: choose from {', '.join(LAWS)}")
        law = LAWS[law]
    feedback = law(plant) if callable(law) else law
    if not isinstance(feedback, Feedback):
        raise DesignError(
            "a law must be a name, a Feedback, or a function from a Plant to a Feedback. Wrap a "
            "function from an Observation to ζ as Feedback(start=lambda: function)"
        )
    margins = loop_margins(plant, feedback)
    if margins is not None and not margins.stable:
        raise DesignError(
            "the closed loop is unstable at ζ = 0, with a pole on or outside the unit circle: "
            "lower the law's gains, or shorten the delay"
        )
    return feedback
