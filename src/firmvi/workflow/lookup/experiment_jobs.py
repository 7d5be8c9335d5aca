"""The jobs that make an experiment's input, its runs and their timing."""

from ...experiments import Panels
from ...experiments.runner.contenders import BUILT_IN
from ...experiments.runner.definition import runs_own_method
from ...experiments.runner.plan import ExperimentPlan
from ...experiments.runner.settings import others
from ...results import locations
from ...results.locations import run_files
from .table import Job, Jobs, megabytes_for, minutes_for, seconds_for


def panel_files(plan: ExperimentPlan, names: list[str]) -> list[str]:
    return [locations.PANEL.format(experiment=plan.name, run=name) for name in names]


def data_files(plan: ExperimentPlan) -> list[str]:
    """Return the files of the degraded input, with its panels."""
    folder = locations.DATA_FOLDER.format(experiment=plan.name)
    return [f"{folder}/{name}" for name in locations.INPUT_FILES] + panel_files(plan, plan.arrays)


def timing_files(plan: ExperimentPlan) -> list[str]:
    if not plan.timing_figure:
        return []
    return [file.format(experiment=plan.name) for file in (locations.TIMING, locations.TIMING_RECORD)]


def result_files(plan: ExperimentPlan) -> list[str]:
    """Return the files that the tables are made from."""
    return data_files(plan) + run_files(plan.name, plan.default_runs) + timing_files(plan)


def recoveries(plan: ExperimentPlan) -> list[str]:
    """Return the runs whose results are shown as panels."""
    shown = {"recovered", *(figure.run for figure in plan.figures if isinstance(figure, Panels))}
    return [name for name in plan.params["runs"] if name in shown]


def input_jobs(plan: ExperimentPlan) -> Jobs:
    """Return the jobs that make the input. Their rules depend on what the experiment starts from."""
    rules = {locations.DATA: "describe"}
    if "original" in plan.arrays:
        rules = {locations.SOURCE: "source", locations.DATA: "degrade"}
    elif "observed" in plan.arrays:
        rules = {locations.DATA: "observe"}
    settings = {"spec": plan.observation}
    megabytes = megabytes_for(plan, plan.observation)
    return {
        file.format(experiment=plan.name): Job(
            rule, settings, [], plan.experiment.is_own, megabytes=megabytes
        )
        for file, rule in rules.items()
    }


def run_jobs(plan: ExperimentPlan) -> Jobs:
    jobs = {}
    for name, run in plan.params["runs"].items():
        spec = plan.run(name)
        rule = "recover" if name in recoveries(plan) else "solve"
        if spec["timed"]:
            rule += "_timed"
        may_fail = runs_own_method(spec) or name in BUILT_IN
        jobs[locations.RUN.format(experiment=plan.name, run=name)] = Job(
            rule,
            {"spec": spec, "may_fail": may_fail, "checkpoint_seconds": plan.settings["checkpoint_seconds"]},
            run_files(plan.name, others(run)),
            tracks_files=plan.experiment.is_own or runs_own_method(spec),
            threads=spec["threads"],
            megabytes=megabytes_for(plan, spec),
            minutes=minutes_for(seconds_for(plan, spec)),
        )
    return jobs


def timing_jobs(plan: ExperimentPlan) -> Jobs:
    if not plan.timing_figure:
        return {}
    names = plan.params["timing"]
    is_usual = names == plan.experiment.parameters["timing"].default
    timing = Job(
        "timing",
        {"names": names, "costed_with": dict(plan.timing_figure.costed_with), "usual": is_usual},
        run_files(plan.name, names),
        tracks_files=plan.experiment.is_own,
        threads=plan.settings["threads"],
        megabytes=2 * megabytes_for(plan, plan.observation),  # it holds the problems of both runs
    )
    return {locations.TIMING.format(experiment=plan.name): timing}
