"""The settings of each job of an experiment, and the files that the job reads."""

import json
import math
import secrets
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

from pydantic import BaseModel

from ..atomic import write_text
from ..experiments import Panels
from ..experiments.runner.contenders import BUILT_IN
from ..experiments.runner.plan import Outline, plan
from ..io.digests import key_of
from ..paths import STATE
from ..results import locations
from ..results.locations import run_files
from ..solvers.choice import METHODS
from .reruns import receipts

# A spec is the file with a job's settings, and is an input of its rule.
# Each has a folder of its own, as Snakemake lists a folder once and would miss the later files.
SPEC = (STATE / "specs" / "{key}" / "spec.json").as_posix()
BASE_MINUTES = 5
TIME_MARGIN = 3.0


@dataclass(frozen=True, eq=False)
class Job:
    """A job with this first `output`. Its task gets the `settings` as keyword arguments."""

    output: str
    settings: dict[str, Any]
    inputs: list[str] = field(default_factory=list)

    @cached_property
    def key(self) -> str:
        return key_of([self.output, self.settings])

    def is_current(self) -> bool:
        return not receipts.read(self.output).changes(self.key)

    def write_spec(self, name: str) -> str:
        """Write the settings to a file. Its content is new each time, as Snakemake compares checksums."""
        content = {"key": self.key, "settings": self.settings, "nonce": secrets.token_hex(8)}
        write_text(SPEC.format(key=name), json.dumps(content, default=BaseModel.model_dump))
        return SPEC.format(key=name)


def minutes_for(seconds: float) -> int:
    """Return the time limit on a cluster for work of about so many seconds."""
    return BASE_MINUTES + math.ceil(TIME_MARGIN * seconds / 60)


class ExperimentJobs:
    """The jobs that make an experiment's input, its runs and their timing. All runs are checked at once."""

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.name = outline.name
        self.run = cache(outline.run)
        for name in outline.runs:
            self.run(name)
        self.dataset = self.run("recovered").data
        self.degrade = Job(locations.DATA.format(experiment=self.name), {"dataset": self.dataset})
        self.shown_runs = {"recovered", *(each.run for each in outline.figures if isinstance(each, Panels))}
        data_record = locations.DATA_RECORD.format(experiment=self.name)
        self.data_files = [self.degrade.output, data_record, *self.panel_files(outline.arrays)]
        timing_files = (locations.TIMING, locations.TIMING_RECORD) if outline.timing_figure else ()
        self.timing_files = [file.format(experiment=self.name) for file in timing_files]
        self.result_files = self.data_files + run_files(self.name, outline.default_runs) + self.timing_files

    def solve(self, name: str) -> Job:
        return Job(locations.RUN.format(experiment=self.name, run=name), {"run": self.run(name)})

    def _problem_of(self, name: str) -> list[Any]:
        parameters = self.run(name).parameters
        return [parameters.get(key) for key in self.outline.experiment.problem_keys]

    @property
    def runs_like_limit(self) -> list[str]:
        """The other default runs that solve the problem of `limit`, and so should converge to it."""
        others = [name for name in self.outline.default_runs if name != "limit"]
        iterative = [name for name in others if not self.run(name).solver.baseline]
        return [name for name in iterative if self._problem_of(name) == self._problem_of("limit")]

    @property
    def compared_runs(self) -> list[str]:
        """The runs of the convergence figure and the ranking. A user's methods meet the study's runs."""
        names = [name for name in self.runs_like_limit if "limit" in self.run(name).solver.against]
        if not self.outline.config.methods:
            return names
        return [name for name in names if name in BUILT_IN or self.run(name).solver.method not in METHODS]

    @cached_property
    def timing(self) -> Job | None:
        figure = self.outline.timing_figure
        if figure is None:
            return None
        names = self.outline.params["timing"]
        roles = dict(zip(("full", "block"), names, strict=True))
        costed = dict(figure.costed_with)
        ways = {"figure": {role: plan(self.outline.config, self.name, roles[role], costed) for role in roles}}
        as_run = {role: self.run(roles[role]) for role in roles}
        if key_of(ways["figure"]) != key_of(as_run):
            ways["as_run"] = as_run
        is_usual = names == self.outline.experiment.parameters["timing"].default
        settings = {"ways": ways, "costed_with": costed, "usual": is_usual}
        return Job(self.timing_files[0], settings, run_files(self.name, names))

    def panel_files(self, names: list[str]) -> list[str]:
        return [locations.PANEL.format(experiment=self.name, run=name) for name in names]

    def has_current_results(self) -> bool:
        jobs = [self.degrade, *map(self.solve, self.outline.default_runs), self.timing]
        return all(job.is_current() for job in jobs if job)
