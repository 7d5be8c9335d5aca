"""The jobs that follow from an experiment's declarations."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any

from ...experiments import Drawing, Panel, Panels, Timing
from ..settings.config import others
from .job import Job, input_job, run_job
from .plan import Plan

DIAGRAMS = {
    "fig01_wiener_systems": (
        "Each prescription is the output of a linear map followed by a firmly nonexpansive one."
    ),
    "fig02_variational_inequality": (
        "At a solution x, Bx makes an angle of at most 90° with every direction into C."
    ),
    "fig03_soft_clippers": "Three soft clippers that are proximity operators.",
    "fig04_distortion": "Two distortions in series, blended evenly with the input.",
}


def diagram_jobs() -> list[Job]:
    return [
        Job("figure", name, {"draw": f"diagrams.{name.partition('_')[2]}"}, title="model", caption=caption)
        for name, caption in DIAGRAMS.items()
    ]


def _method(run: Mapping[str, Any]) -> str:
    if run["method"] != "block" and run["activation"] == "full":
        return "FISTA with adaptive restart, or by Anderson acceleration where an F is no gradient"
    activation = "periodic" if run["activation"] == "every" else run["activation"]
    return f"the paper's algorithm with {activation} activation"


class Graph:
    """One experiment's jobs."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.name, experiment = plan, plan.name, plan.experiment
        shown = {"degrade": ["original", "observed"], "observe": ["observed"], "describe": []}
        observed = "observe" if experiment.get("observe") or experiment.source else "describe"
        self.data = input_job(
            "degrade" if experiment.has_original(plan.params) else observed, self.name, plan
        )
        panels = [Panel(array, array.capitalize()) for array in (*shown[self.data.rule], "recovered")]
        usual = [Panels(f"panels_{self.name}", "The data and the recovery.", panels)]
        self.declared = list(experiment.get("figures", lambda _: usual)(plan.params))
        self.runs: dict[str, Job] = {}
        panel_runs = {"recovered", *(figure.run for figure in self.declared if isinstance(figure, Panels))}
        for name, run in sorted(plan.params["runs"].items(), key=lambda item: bool(others(item[1]))):
            rule, references = (
                "recover" if name in panel_runs else "solve",
                {k: self.runs[k] for k in others(run)},
            )
            self.runs[name] = run_job(
                rule, f"{self.name}/{name}", plan, plan.run(name), self.data, references
            )
        self.figures = [*map(self._figure, self.declared), *self._convergence()]

    @cached_property
    def timing(self) -> Job | None:
        figure = next((figure for figure in self.declared if isinstance(figure, Timing)), None)
        if figure is None:
            return None
        names = self.plan.params["timing"]
        usual = names == self.plan.experiment.parameters["timing"].default
        arguments = {
            "inputs": self.data.folder,
            "names": names,
            "costed_with": figure.costed_with,
            "usual": usual,
        }
        runs = [self.runs[name] for name in names]
        job = Job("timing", self.name, arguments, [self.data, *runs], [self.plan.experiment])
        job.threads, job.megabytes = runs[0].threads, 2 * runs[0].megabytes
        return job

    @property
    def results(self) -> list[Job]:
        """What the tables are made from."""
        return [
            self.data,
            *(self.runs[name] for name in self.plan.default_runs),
            *filter(None, [self.timing]),
        ]

    @property
    def jobs(self) -> list[Job]:
        return [self.data, *self.runs.values(), *filter(None, [self.timing]), *self.figures]

    def _drawn(self, name: str, caption: str, needs: list[Job], draw: str, **arguments: Any) -> Job:
        arguments |= {"draw": draw, "folder": f"results/{self.name}"}
        return Job("figure", name, arguments, needs, title=self.name, caption=caption)

    def _figure(self, figure: Panels | Timing | Drawing) -> Job:
        experiment, runs = self.plan.experiment, self.plan.params["runs"]
        if isinstance(figure, Panels):
            caption = f"{figure.caption} Computed by {_method(runs[figure.run])}."
            arguments = {
                "run": figure.run,
                "columns": figure.columns,
                "panels": list(map(asdict, figure.panels)),
                "is_papers": bool(experiment.get("SECTION")),
            }
            arguments["record"] = self.data.outputs[1]
            return self._drawn(
                figure.name, caption, [self.data, self.runs[figure.run]], "panels.panels", **arguments
            )
        if isinstance(figure, Drawing):
            needs = [self.data, *(self.runs[name] for name in figure.runs)]
            job = self._drawn(figure.name, figure.caption, needs, figure.function)
            job.experiments, job.arguments["module"] = [experiment], experiment.module.__name__
            return job
        assert self.timing is not None
        yardsticks = [
            self.runs[other] for name in self.plan.params["timing"] for other in others(runs[name])[:1]
        ]
        caption = (
            "Relative error against time, for full (red) and block (green) "
            "activation of the paper's algorithm. "
            "The note under the plot says what the error is measured from, and how the time axis was made."
        )
        needs = list(dict.fromkeys([self.timing, *self.timing.needs, *yardsticks]))
        return self._drawn(figure.name, caption, needs, "curves.timing", work=self._work)

    @property
    def _work(self) -> str:
        costly = self.plan.experiment.get("COSTLY")
        return self.plan.experiment.get("WORK", f"evaluations of {costly}" if costly else "evaluations")

    def _convergence(self) -> Iterator[Job]:
        runs = self.plan.params["runs"]
        if compared := [name for name in self.plan.default_runs if "limit" in runs[name]["against"]]:
            caption = "Each method's distance to one shared limit, against solver time and operator work."
            needs = [self.runs[name] for name in ("limit", *compared)]
            yield self._drawn(
                f"convergence_{self.name}",
                caption,
                needs,
                "curves.convergence",
                runs=compared,
                work=self._work,
            )


def tables_job(graphs: list[Graph], settings: Mapping[str, Any]) -> Job:
    shown = {key: settings[key] for key in ("seed", "recipe", "originals", "svd", "threads")}
    shown |= {graph.name: graph.plan.params for graph in graphs}
    made = [[graph.name, graph.plan.default_runs, graph.timing is not None] for graph in graphs]
    needs = [job for graph in graphs for job in graph.results]
    return Job(
        "tables", "", {"settings": shown, "made": made}, needs, [graph.plan.experiment for graph in graphs]
    )
