"""The table of metrics in docs/results.md. Run this to rewrite it."""

import re
from pathlib import Path

from simulator.analysis.metrics import METRICS

PAGE = Path(__file__).parents[2] / "docs" / "results.md"
_HEADER = "| Metric | In reports | Better | Meaning |\n| --- | --- | --- | --- |\n"


def metrics_table():
    return _HEADER + "".join(
        f"| `{column}` | {each.heading} | {each.better} | {each.meaning or 'see above'} |\n"
        for column, each in METRICS.items()
    )


if __name__ == "__main__":
    table = re.compile(re.escape(_HEADER) + r"(\|.*\n)*")
    PAGE.write_text(table.sub(metrics_table(), PAGE.read_text("utf-8")), "utf-8")
