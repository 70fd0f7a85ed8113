"""The benchmark of speed and memory: what each part is given, and what it gives back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class BenchmarkRun:
    """One run of the benchmark."""

    folder: Path
    """Empty at first, and removed afterwards."""
    scale: float = 1
    """Multiplies the amount of work."""
    against: str | None = None
    """A commit, or a folder that holds one, whose commands are timed beside ours."""
    signals: dict[str, Path] = field(default_factory=dict)
    """Operators' files, by the name of the study that is to run on each."""
    load_steps_per_s: dict[str, float] = field(default_factory=dict)
    """Filled in by the parts that time engines."""


@dataclass(frozen=True)
class Measure:
    """One line of the benchmark. A target for speed is a ratio of times taken in the same run."""

    key: str
    text: str
    value: float
    at_least: float | None = None
    at_most: float | None = None

    def row(self) -> dict[str, Any]:
        target, met = "", None
        if self.at_least is not None:
            target, met = f"at least {self.at_least:g}", self.value >= self.at_least
        elif self.at_most is not None:
            target, met = f"at most {self.at_most:g}", self.value <= self.at_most
        return {"measure": self.text, "value": self.value, "target": target, "met": met}
