"""The log of a run, which stays small however long the run is."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ..operators.arrays import Array
from .methods.method import Method

MAX_ROWS = 1024
Row = dict[str, float]


@dataclass
class History:
    """The rows of a run's checks. It keeps every `stride`-th row, and doubles the stride when full."""

    rows: list[Row] = field(default_factory=list)
    stride: int = 1
    offered: int = 0

    def add(self, row: Row) -> None:
        if self.offered % self.stride == 0:
            self.rows.append(row)
        self.offered += 1
        if len(self.rows) >= MAX_ROWS:
            self.rows = self.rows[::2]
            self.stride = 2 * self.stride

    def columns(self, last: Row) -> dict[str, Array]:
        rows = [row for row in self.rows if row["iteration"] < last["iteration"]] + [last]
        return {name: np.array([row[name] for row in rows]) for name in last}


def work_done(method: Method) -> Row:
    """Return the evaluations so far, in total and as passes over each named family of prescriptions."""
    total = 0
    touched: dict[str, int] = defaultdict(int)
    sizes: dict[str, int] = defaultdict(int)
    for term, evaluations in method.evaluations:
        total += evaluations * term.count
        if term.name:
            touched[term.name] += evaluations * term.size
            sizes[term.name] += term.size
    return {"evaluations": total} | {f"passes:{name}": touched[name] / sizes[name] for name in sizes}
