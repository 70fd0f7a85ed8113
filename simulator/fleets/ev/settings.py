"""Cars that charge at home."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import model_validator

from simulator.common.errors import InputError
from simulator.common.fields import DAY_S, HOUR_S, AnyCase, Ranged, ranged
from simulator.fleets.core.events import TIMER
from simulator.fleets.core.fleet_table import Fleet, LoadClass, Workload
from simulator.signals.settings import SessionSettings

if TYPE_CHECKING:
    from simulator.fleets.ev.timetable import Timetable
    from simulator.signals.sessions import Sessions

_BROADCASTS_S = (2, HOUR_S)  # The mean field's memory grows as the broadcast shortens.

CAR_WORKLOAD = Workload(
    design_s=0.8,
    broadcast_s=7e-4,
    tick_s={"agents": 1.5e-6, "compiled": 1e-8},
    load_bytes={"agents": 1500, "compiled": 100},
    aggregate_engine="mean_field",
)


class ElectricVehicle(Fleet):
    """Cars that pause their charging only while they can still be done before they leave."""

    programmes = (TIMER,)

    design: Annotated[str, AnyCase] = "myopic"
    """The only one: each car weights ζ by its own slack."""
    feedback: Annotated[str, AnyCase] = "inverse"
    """`inverse` or `none`: the other laws need a steady state."""
    charger_kw: Annotated[Ranged, ranged(1, 350)] = 7.2
    """Power while charging (a usual Level 2 charger, as in NREL's OCHRE)."""
    sessions_file: str | None = None
    """A table of plug-in time, plug-out time and energy; by default, synthetic sessions."""
    sessions: SessionSettings = SessionSettings()
    """How often cars plug in, and how to read that table."""

    def load_class(self, values: Mapping[str, float]) -> LoadClass:
        # Imported here so that reading a scenario does not load numba and Mesa.
        from simulator.fleets.ev.model import CarLoad, CarModel
        from simulator.fleets.ev.timetable import MODES

        timetable = self._timetable(values["charger_kw"])
        if timetable.per_week < (self.sessions.per_week or 0):
            raise InputError(
                f"sessions.per_week = {self.sessions.per_week:g} would need more cars plugged in "
                f"at once than there are. These sessions allow {timetable.per_week - 0.005:.2f}."
            )
        return CarLoad(
            MODES,
            values["charger_kw"],
            parameters={key: values[key] for key in self.ranges},
            bounds={"energy_withheld_kwh": (0, 0)},
            load_model=CarModel,
            facts=self._facts(),
            timetable=timetable,
        )

    def workload(self) -> Workload:
        return CAR_WORKLOAD

    def _facts(self) -> dict[str, Any]:
        sessions = self._sessions()
        slowest_kw = min(values["charger_kw"] for values in self.class_values())
        timetable, notes = self._timetable(slowest_kw), list(sessions.notes)
        too_large = int((timetable.visits.unreachable_kwh > 0).sum())
        if sessions.checksum is None:
            notes.append("Its sessions are synthetic, after the statistics of Norwegian homes.")
        if too_large:
            notes.append(
                f"{too_large:,} of {sessions.stay_s.size:,} sessions want more than "
                f"{slowest_kw:g} kW can give in their stay (a week at most). They charge "
                "throughout, and leave short even if left alone."
            )
        about = {
            "used": sessions.stay_s.size,
            "left_out": sessions.left_out,
            "beyond_the_charger": too_large,
            "per_week": timetable.per_week,
            "checksum": sessions.checksum,
        }
        return {"sessions": about, "notes": notes}

    def _timetable(self, charger_kw: float) -> "Timetable":
        from simulator.fleets.ev.timetable import build_timetable

        sessions = self._sessions()
        per_week = self.sessions.per_week or sessions.per_week
        return build_timetable(sessions, per_week, charger_kw, self.broadcast_s)

    def _sessions(self) -> "Sessions":
        from simulator.signals.sessions import synthetic_sessions

        if self.sessions_file is None:
            return synthetic_sessions()
        return _read(self.sessions_file, self.sessions, _version(Path(self.sessions_file)))

    @model_validator(mode="after")
    def _check_cars(self) -> Self:
        if self.design != "myopic":
            raise ValueError('takes only design = "myopic": the others need a steady state')
        if self.engine == "counts":
            raise ValueError('has no engine "counts". Use "compiled", or "mean_field" for any N')
        if not _BROADCASTS_S[0] <= self.broadcast_s <= _BROADCASTS_S[1] or DAY_S % self.broadcast_s:
            raise ValueError("needs a broadcast from 2s to 1h that divides a day")
        return self


@lru_cache(maxsize=4)
def _read(path: str, settings: SessionSettings, version: object) -> "Sessions":
    """Read sessions, cached for every class and rerun. `version` changes with the file."""
    from simulator.signals.sessions import load_sessions

    return load_sessions(path, settings)


def _version(path: Path) -> object:
    try:
        status = path.stat()
    except (OSError, ValueError):  # The reader says what is wrong.
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
