"""A fleet's design in figures: its usable range, and its margins and gains across that range."""

import pickle
from collections.abc import Sequence
from dataclasses import asdict
from functools import lru_cache, partial
from typing import Any

from controllers import Feedback, Plant, loop_margins
from simulator.common.errors import InputError
from simulator.common.forks import side_by_side
from simulator.fleets.core.own import OwnLoad
from simulator.fleets.design import FleetDesign

# Most of a design's work is done near zero, so the points crowd there.
_SHARES_OF_THE_RANGE = (1.0, 0.1, 0.01)


def default_zetas(plant: Plant) -> list[float]:
    return sorted(
        {0.0, *(end * share for end in plant.zeta_range for share in _SHARES_OF_THE_RANGE)}
    )


def design_summary(design: FleetDesign, zetas: Sequence[float] | None = None) -> dict[str, Any]:
    """Gains are in shares of nameplate per unit ζ. The headline margins are those at ζ = 0."""
    plant, feedback = design.known.plant, design.feedback
    low, high = plant.zeta_range
    for zeta in zetas or ():
        if not low <= zeta <= high:
            raise InputError(
                f"ζ = {zeta:g} is outside the usable range of fleets.{design.name}, "
                f"{low:.4g} to {high:.4g}."
            )
    points = (zetas or default_zetas(plant)) if plant.has_steady_state else []
    load = design.cohorts[0].load
    return {
        **(load.facts if isinstance(load, OwnLoad) else {}),
        "design": design.table.design,
        "feedback": design.table.feedback,
        "law": feedback.description,
        "zeta_range": [low, high],
        "zeta_limited_by": list(plant.limited_by),
        "law_zeta_range": list(feedback.limits(plant)),
        **_margins(plant, feedback, 0.0),
        "points": list(_points(plant, feedback, tuple(points))),
    }


@lru_cache(maxsize=64)
def _points(plant: Plant, feedback: Feedback, zetas: tuple[float, ...]) -> list[dict[str, Any]]:
    def point(zeta: float) -> bytes:
        return pickle.dumps(asdict(plant.operating_point(zeta)) | _margins(plant, feedback, zeta))

    return [pickle.loads(each) for each in side_by_side([partial(point, zeta) for zeta in zetas])]


@lru_cache(maxsize=256)
def _margins(plant: Plant, feedback: Feedback, zeta: float) -> dict[str, Any]:
    margins = loop_margins(plant, feedback, zeta)
    return {
        key: getattr(margins, key, None) for key in ("phase_margin_deg", "gain_margin_db", "stable")
    }
