"""Long seeded campaigns against the product: `make soak [ONLY="NAME ..."]`. See docs/dev/soak.md.

Each module whose name has no leading underscore is a campaign. The first line of its docstring is
its title, and its `jobs(seed, short)` gives independent jobs whose `Tally`s are added up.
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

__all__ = ["ROOT", "Job", "Tally", "total"]

ROOT = Path(__file__).parents[2]

# The campaigns build their projects and boards with the tests' own `support` package.
if str(ROOT / "tests") not in sys.path:
    sys.path.append(str(ROOT / "tests"))


@dataclass
class Tally:
    counts: Counter[str] = field(default_factory=Counter)
    worst: dict[str, float] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)

    def count(self, what: str, times: int = 1) -> None:
        self.counts[what] += times

    def measure(self, what: str, value: float) -> None:
        self.worst[what] = max(value, self.worst.get(what, value))

    def fail(self, what: str, detail: str) -> None:
        self.count(what)
        self.failures.append(f"{what}: {detail}")


Job = Callable[[], Tally]


def total(tallies: Iterable[Tally]) -> Tally:
    result = Tally()
    for tally in tallies:
        result.counts.update(tally.counts)
        result.failures += tally.failures
        for what, value in tally.worst.items():
            result.measure(what, value)
    return result
