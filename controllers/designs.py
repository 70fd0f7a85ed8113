"""The designs: maps from a transition matrix P to the direction H° in which ζ tilts it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

from controllers.arrays import Floats
from controllers.errors import DesignError
from controllers.markov import adjoint_product, solve_poisson, unreachable_pair

Design = Callable[[Floats, Floats], Floats]
"""``design(P, power)`` returns H°, the direction in which ζ tilts a chain (section 2.2).

P is (d, d) and row-stochastic. `power`, in shares of nameplate, and H° are (d,). A positive ζ
favours the states where H° is large, and must raise mean power."""


def ipd(P: Floats, power: Floats) -> Floats:
    """The individual perspective design, equation (12): optimal for each load (Theorem 2.2)."""
    return solve_poisson(P, power)


def spd(P: Floats, power: Floats) -> Floats:
    """The system perspective design, equation (20): the fleet is passive (Theorem 2.3)."""
    product = adjoint_product(P)
    if pair := unreachable_pair(product):
        raise DesignError(
            f"SPD needs P∇ to be irreducible, but in it state {pair[0]} never leads to state "
            f'{pair[1]}. Set gamma below 1 with tilt="P0", or use the design "ipd"'
        )
    return solve_poisson(product, power)


def myopic(P: Floats, power: Floats) -> Floats:
    """Favour the states that draw more power now, whatever follows (section 2.5)."""
    return power


@dataclass(frozen=True)
class Exponential:
    """A design held at its nominal value, so that h° = ζ × scale × H°(P₀) (section 2.5).

    Parameters
    ----------
    design
        A function ``design(P, power)`` that returns H°. It is evaluated once, at P₀.
    scale
        A factor on H°, which only rescales ζ.
    """

    design: Design
    scale: float = 1.0


DESIGNS: Mapping[str, Design | Exponential] = MappingProxyType(
    {
        "ipd": ipd,
        "spd": spd,
        "ipd0": Exponential(ipd),
        "spd0": Exponential(spd),
        "myopic": Exponential(myopic),
    }
)
"""The paper's designs by name: IPD (12), SPD (20), each held at ζ = 0, and the myopic design."""
