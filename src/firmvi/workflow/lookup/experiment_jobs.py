"""The rows of an experiment's input, its runs and their timing."""

from ...experiments import Panels, Timing
from ...experiments.runner.contenders import BUILT_IN
from ...experiments.runner.definition import runs_own_method
from ...experiments.runner.plan import ExperimentPlan
from ...experiments.runner.settings import others
from .table import Table, megabytes_for, minutes_for, row, run_files, seconds_for


def data_files(plan: ExperimentPlan) -> list[str]:
    panels = [f"results/{plan.name}/{array}.npy" for array in plan.arrays]
    return [f"data/{plan.name}/degraded.npz", f"data/{plan.name}/degraded.json", *panels]


def files_of_runs(plan: ExperimentPlan, runs: list[str]) -> list[str]:
    return [file for run in runs for file in run_files(f"results/{plan.name}/{run}")]


def timing_figures(plan: ExperimentPlan) -> list[Timing]:
    return [figure for figure in plan.figures if isinstance(figure, Timing)]


def timing_files(plan: ExperimentPlan) -> list[str]:
    if not timing_figures(plan):
        return []
    return [f"results/{plan.name}/timing.csv", f"results/{plan.name}/timing.json"]


def result_files(plan: ExperimentPlan) -> list[str]:
    """What the tables are made from."""
    return data_files(plan) + files_of_runs(plan, plan.default_runs) + timing_files(plan)


def recoveries(plan: ExperimentPlan) -> list[str]:
    """The runs whose results are panels."""
    shown = {"recovered", *(figure.run for figure in plan.figures if isinstance(figure, Panels))}
    return [name for name in plan.params["runs"] if name in shown]


def input_rows(plan: ExperimentPlan) -> Table:
    """The rule depends on what the experiment starts from."""
    settings = {"spec": plan.observation}
    is_own = plan.experiment.is_own
    megabytes = megabytes_for(plan, plan.observation)
    rows = {}
    if "original" in plan.arrays:
        rows[f"data/{plan.name}/source.npz"] = row("source", settings, [], is_own, megabytes=megabytes)
        rule = "degrade"
    elif "observed" in plan.arrays:
        rule = "observe"
    else:
        rule = "describe"
    rows[f"data/{plan.name}/degraded.npz"] = row(rule, settings, [], is_own, megabytes=megabytes)
    return rows


def run_rows(plan: ExperimentPlan) -> Table:
    rows = {}
    for name, run in plan.params["runs"].items():
        spec = plan.run(name)
        rule = "recover" if name in recoveries(plan) else "solve"
        if spec["timed"]:
            rule += "_timed"
        is_own_method = runs_own_method(spec)
        rows[f"results/{plan.name}/{name}/run.json"] = row(
            rule,
            {
                "spec": spec,
                "may_fail": is_own_method or name in BUILT_IN,
                "checkpoint_seconds": plan.settings["checkpoint_seconds"],
            },
            files_of_runs(plan, others(run)),
            is_thorough=plan.experiment.is_own or is_own_method,
            threads=spec["threads"],
            megabytes=megabytes_for(plan, spec),
            minutes=minutes_for(seconds_for(plan, spec)),
        )
    return rows


def timing_rows(plan: ExperimentPlan) -> Table:
    figures = timing_figures(plan)
    if not figures:
        return {}
    names = plan.params["timing"]
    settings = {
        "names": names,
        "costed_with": dict(figures[0].costed_with),
        "usual": names == plan.experiment.parameters["timing"].default,
    }
    timing = row(
        "timing",
        settings,
        files_of_runs(plan, names),
        is_thorough=plan.experiment.is_own,
        threads=plan.settings["threads"],
        megabytes=2 * megabytes_for(plan, plan.observation),  # it holds both runs' problems
    )
    return {f"results/{plan.name}/timing.csv": timing}
