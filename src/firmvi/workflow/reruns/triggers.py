"""Add the stamps to Snakemake's triggers for a rerun, in place of file dates.

Snakemake has no public way to do either. It compares dates whatever `--rerun-triggers` says, and knows no
trigger but its own. So two of its methods are wrapped here, for this workflow's rules only. They are the
only private parts of Snakemake that the workflow uses.
"""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from snakemake.dag import DAG
from snakemake.io import _IOFile
from snakemake.jobs import Reason

_update_needrun = DAG.update_needrun
_is_newer = _IOFile.is_newer


class StampedReason(Reason):
    """A reason that Snakemake acts on like any other, and prints in the stamp's words."""

    def __init__(self, cause: str) -> None:
        super().__init__()
        self.forced = True
        self.cause = cause

    def get_names(self) -> Iterator[str]:
        for part in self.cause.split("; "):
            yield part.partition(":")[0].lower()

    def __str__(self) -> str:
        return self.cause


def use_stamps(rules: Collection[str], cause_of: Callable[[Any], str | None]) -> None:
    """`cause_of` is asked once about each of Snakemake's jobs of these rules."""
    asked = set()

    async def update_needrun(dag: Any, *arguments: Any, **options: Any) -> None:
        for job in dag.jobs:
            if job.rule.name in rules and job not in asked:
                asked.add(job)
                cause = cause_of(job)
                if cause:
                    dag._reason[job] = StampedReason(cause)
        await _update_needrun(dag, *arguments, **options)

    async def is_newer(file: Any, time: float) -> bool:
        if file.rule is not None and file.rule.name in rules:
            return False
        return await _is_newer(file, time)

    DAG.update_needrun = update_needrun
    _IOFile.is_newer = is_newer
