"""The table of all jobs in a working folder. Jobs that depend on the targets are added on request."""

import json
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from ...experiments import NAMES
from ...experiments.runner import loader
from ...experiments.runner.definition import Definition
from ...experiments.runner.mistakes import explain
from ...experiments.runner.plan import ExperimentPlan
from ...experiments.runner.settings import combined, resolve
from ...io.files import InputError
from ...results import locations
from ...results.locations import (
    METHODS_PASSED,
    PAGE,
    SMALLEST_CASE,
    STUDY_FIGURE,
    STUDY_RECORD,
    STUDY_TABLE,
    SUMMARY,
)
from ..config import config_layers
from ..reruns import receipts
from ..sweeps.points import Sweep, plan_sweep
from ..sweeps.reading import sweep_files
from . import sweep_jobs
from .experiment_jobs import input_jobs, result_files, run_jobs, timing_jobs
from .figure_jobs import DIAGRAMS, add_figure, figure_jobs
from .report_jobs import page_job, tables_job
from .study_jobs import study_entries, study_job, study_sweep
from .table import Job, Jobs

# The targets that ask for every experiment's tables.
_WHOLE = {"all", "report", "tables", "replication", PAGE, SUMMARY, locations.CLAIMS}


def _taking_as_they_are(report: Job, files: list[str]) -> Job:
    """Let a job read these files without declaring them as inputs.

    Forcing a rule then does not reach the experiments that were not asked for.
    """
    report.also_reads = [file for file in report.inputs if file in files]
    report.inputs = [file for file in report.inputs if file not in files]
    return report


class Lookup:
    """The jobs of a working folder, by their first output.

    `request` returns the targets of this run of Snakemake, which are not known while the Snakefile is read.
    """

    def __init__(self, overrides: Mapping[str, Any], request: Callable[[], sweep_jobs.Request]) -> None:
        self.layers = config_layers(overrides)
        self._request = request
        self.overrides = json.loads(json.dumps(overrides, default=str))
        self.settings = resolve(combined(self.layers, []), [], [])
        self.plans: dict[str, ExperimentPlan] = {}
        self.results: dict[str, Jobs] = {}  # this and the next are keyed by experiment
        self.figures: dict[str, Jobs] = {}
        # These are the sweeps that have been planned so far, by their table's file.
        self.sweeps: dict[str, Sweep] = {}
        self.jobs: Jobs = DIAGRAMS | {
            METHODS_PASSED: Job("check_methods", {}),
            SMALLEST_CASE: Job("proposition_4_6", {}),
        }
        found = loader.discover()
        self.methods = found.methods
        self.mistakes = found.mistakes
        for experiment in found.experiments.values():
            self._add_experiment(experiment)
        self.failing = [name for name in self.mistakes if name.isidentifier()]
        for name in self.failing:
            self.jobs[f"logs/{name}/mended"] = Job("mistake", {"message": self.mistakes[name]})

    def _add_experiment(self, experiment: Definition) -> None:
        """Add an experiment's jobs. A mistake in a user's experiment does not stop the others."""
        name = experiment.name
        try:
            plan = ExperimentPlan(name, resolve(combined(self.layers, [experiment]), [name], self.methods))
            plan.check()
            results = input_jobs(plan) | run_jobs(plan) | timing_jobs(plan)
            figures = figure_jobs(plan)
        except Exception as error:
            if not experiment.is_own:
                raise
            self.mistakes[name] = (
                explain(error) if isinstance(error, InputError) else f"{name}: {explain(error)}"
            )
            return
        self.plans[name] = plan
        self.results[name] = results
        self.figures[name] = figures
        self.jobs |= results
        for file, figure in figures.items():
            add_figure(self.jobs, file, figure)

    def __getitem__(self, file: str) -> Job:
        if file in self.jobs:
            return self.jobs[file]
        if file == SUMMARY:
            self.jobs[file] = self.tables_of(self._wanted)
        elif file == PAGE:
            self.jobs[file] = self.page_of(self._wanted, self._wants_all, self._sweeps_for_the_page())
        elif file.endswith("/plots.json"):
            name = Path(file).parent.name
            self.jobs[file] = sweep_jobs.plots_job(name, follows_config=name in self._wanted_sweeps)
        else:
            with_study = file == STUDY_TABLE or self._wants_study
            with_sweeps = file != STUDY_TABLE or bool(self._wanted_sweeps)
            self.jobs |= self._sweep_jobs(with_study, with_sweeps)
        if file not in self.jobs:
            raise InputError(f"{file} is not from any of the sweeps {', '.join(self.sweep_files)}")
        return self.jobs[file]

    # What the targets ask for

    @cached_property
    def request(self) -> sweep_jobs.Request:
        return self._request()

    @property
    def by_default(self) -> list[str]:
        return [name for name, plan in self.plans.items() if plan.experiment.is_own or name in NAMES]

    @property
    def _wants_all(self) -> bool:
        """Whether the targets ask for every experiment, rather than for some or for the sweeps."""
        targets = self.request.targets
        is_narrowed = bool(targets & {*self.plans, "sweep", "study"})
        return not is_narrowed or bool(targets & _WHOLE)

    @property
    def _wanted(self) -> list[str]:
        named = [name for name in self.plans if name in self.request.targets]
        return self.by_default + named if self._wants_all else named

    # The tables and the page cover what is wanted, and all else that is up to date

    def _are_current(self, files: list[str]) -> bool:
        return not any(receipts.cause_to_rerun(file, self[file].settings, if_failed=False) for file in files)

    def _has_current_results(self, name: str) -> bool:
        needed = result_files(self.plans[name])
        if not self._are_current([file for file in needed if file in self.results[name]]):
            return False
        # The source may be deleted, because the input holds a copy.
        source = locations.SOURCE.format(experiment=name)
        return source not in self.jobs or not receipts.cause_to_rerun(source, if_missing=False)

    def tables_of(self, wanted: list[str]) -> Job:
        names = [name for name in self.plans if name in wanted or self._has_current_results(name)]
        tables = tables_job([self.plans[name] for name in names], self.settings)
        unwanted = [file for name in names if name not in wanted for file in result_files(self.plans[name])]
        return _taking_as_they_are(tables, unwanted)

    def page_of(
        self, wanted: list[str], wants_diagrams: bool, sweep_names: list[str], has_failed: bool = False
    ) -> Job:
        tabled = self[SUMMARY].settings["runs"]
        names = [name for name in tabled if name in wanted or self._are_current(list(self.figures[name]))]
        has_diagrams = wants_diagrams or self._are_current(list(DIAGRAMS))
        plans = [self.plans[name] for name in names]
        has_case = any(name in NAMES for name in wanted) or self._are_current([SMALLEST_CASE])
        page = page_job(plans, DIAGRAMS if has_diagrams else {}, has_case, sweep_names, self.overrides)
        is_there = Path(STUDY_RECORD).exists() and Path(STUDY_FIGURE).exists()
        will_be_made = self._wants_study and not has_failed
        if self.has_study and (is_there or will_be_made):
            page.settings["study"] = STUDY_RECORD
            page.inputs += [STUDY_RECORD, STUDY_FIGURE]
        stored = [
            locations.SWEEP_RECORD.format(sweep=name)
            for name in sweep_names
            if name not in self._wanted_sweeps
        ]
        if not will_be_made:
            stored.append(STUDY_RECORD)
        page.settings["out_of_date"] = list(filter(sweep_jobs.is_out_of_date, stored))
        unwanted = [file for name in names if name not in wanted for file in self.figures[name]]
        if not will_be_made:
            unwanted += [STUDY_RECORD, STUDY_FIGURE]
        return _taking_as_they_are(page, unwanted)

    # Sweeps

    @cached_property
    def sweep_files(self) -> dict[str, Path]:
        return sweep_jobs.by_folder(sweep_files(self.settings["sweeps"]))

    @property
    def _wanted_sweeps(self) -> list[str]:
        targets = self.request.targets
        named = [Path(target).parts for target in targets]
        names = [parts[2] for parts in named if len(parts) > 2 and parts[1] == "sweeps"]
        return [*self.sweep_files, *names] if "sweep" in targets else names

    def _sweeps_for_the_page(self) -> list[str]:
        there = [file.parent.name for file in Path().glob(locations.ALL_SWEEPS)]
        return sorted({*there, *self._wanted_sweeps})

    @property
    def has_study(self) -> bool:
        """Whether the target `study` is ours. A user's experiment or method may have taken that name."""
        return "study" not in loader.own_names() and STUDY_FIGURE not in self.jobs

    @property
    def _wants_study(self) -> bool:
        is_named = any(
            target.startswith((f"{locations.STUDY}/", STUDY_FIGURE.removesuffix("png")))
            for target in self.request.targets
        )
        return self.has_study and (is_named or "study" in self.request.targets)

    def _sweep_jobs(self, with_study: bool, with_sweeps: bool) -> Jobs:
        config = combined(self.layers, loader.discover().experiments.values())
        files = self.sweep_files if with_sweeps else {}
        tables = {locations.SWEEP_TABLE.format(sweep=name): file for name, file in files.items()}
        planned = {table: plan_sweep(file, config) for table, file in tables.items()}
        if with_study:
            entries = study_entries(self.plans, self.settings)
            planned[STUDY_TABLE] = study_sweep(entries, config)
        self.sweeps |= planned
        jobs, batches = sweep_jobs.batch_jobs(planned, self.request)
        for table in tables:
            jobs[table] = sweep_jobs.table_job(planned[table], batches[table], self.overrides)
        if with_study:
            jobs[STUDY_TABLE] = study_job(entries, planned[STUDY_TABLE], batches[STUDY_TABLE], self.overrides)
        return jobs
