"""One job: its rule, its task, and all that it depends on."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ...io.logged import RUN_FILES
from ..registry import Experiment
from ..reruns.digests import code_of, key_of, module_file
from .plan import Plan, Spec

CACHE = "results/sweep_cache"
PAGES = ("claims", "summary", "parameters", "provenance")
_DATA = ["data/{job}/degraded.npz", "data/{job}/degraded.json"]
_RUN = [f"results/{{job}}/{file}" for file in RUN_FILES]


@dataclass(frozen=True)
class Rule:
    """`task` is `module:function` in the package; it is given the outputs and the job's arguments."""

    task: str
    outputs: list[str]
    log: str
    priority: int = 1


_INPUTS = "workflow.tasks.inputs:write_inputs"
RULES = {
    "degrade": Rule(
        _INPUTS,
        [*_DATA, "results/{job}/observed.npy", "results/{job}/original.npy", "data/{job}/source.npz"],
        "{job}/degrade",
        9,
    ),
    "observe": Rule(_INPUTS, [*_DATA, "results/{job}/observed.npy"], "{job}/degrade", 9),
    "describe": Rule(_INPUTS, _DATA, "{job}/degrade", 9),
    **{
        f"{name}{kind}": Rule("workflow.tasks.runs:write_run", outputs, "{job}/solve", priority)
        for name, outputs in (("solve", _RUN), ("recover", [*_RUN, "results/{job}.npy"]))
        for kind, priority in (("", 3), ("_timed", 0))
    },
    "timing": Rule(
        "workflow.tasks.timing:write_timing",
        ["results/{job}/timing.csv", "results/{job}/timing.json"],
        "{job}/timing",
        2,
    ),
    "figure": Rule(
        "plots.catalogue:write_figure", ["figures/{job}.png", "figures/{job}.pdf"], "figures/{job}"
    ),
    "tables": Rule(
        "workflow.tasks.tables:write_tables",
        ["results/summary.csv", "results/claims.csv", *(f"results/pages/{page}.html" for page in PAGES)],
        "tables",
    ),
    "mistake": Rule("workflow.mistakes:report", ["logs/{job}/mended"], "{job}/mistake", 9),
    "sweep_input": Rule(
        "workflow.tasks.sweep_inputs:write_point_input",
        [f"{CACHE}/inputs/{{job}}/degraded.{suffix}" for suffix in ("npz", "json")],
        "sweeps/inputs/{job}",
        9,
    ),
    **{
        name: Rule(
            "workflow.tasks.sweep_points:write_point",
            [f"{CACHE}/{kind}/{{job}}/{file}" for file in RUN_FILES],
            f"sweeps/{kind}/{{job}}",
            priority,
        )
        for name, kind, priority in (("sweep_point", "runs", 3), ("sweep_point_timed", "timed", 0))
    },
    "sweep_table": Rule(
        "workflow.tasks.sweep_tables:write_sweep_tables",
        [f"results/sweeps/{{job}}/{file}" for file in ("table.csv", "sweep.json", "table.html")],
        "sweeps/{job}/table",
    ),
    "sweep_plots": Rule("plots.sweeps:write_sweep_plots", ["figures/sweeps/{job}"], "sweeps/{job}/plots"),
}


@dataclass(eq=False)
class Job:
    """`experiments` are those whose code it runs. `options` reach the task, but cannot change its result."""

    rule: str
    name: str
    arguments: dict[str, Any]
    needs: Iterable["Job"] = ()
    experiments: Iterable[Experiment] = ()
    options: dict[str, Any] = field(default_factory=dict)
    threads: int = 1
    megabytes: int = 1000
    minutes: int = 15
    title: str = ""
    caption: str = ""

    @cached_property
    def outputs(self) -> list[str]:
        return [pattern.format(job=self.name) for pattern in RULES[self.rule].outputs]

    @property
    def folder(self) -> str:
        return str(Path(self.outputs[0]).parent)

    @cached_property
    def inputs(self) -> list[str]:
        return [path for job in self.needs for path in job.outputs]

    @property
    def alone(self) -> bool:
        return self.rule.endswith(("_timed", "timing"))

    @cached_property
    def code(self) -> dict[str, str | None]:
        modules = ("workflow.jobs.__main__", RULES[self.rule].task.partition(":")[0])
        files = [module_file(f"firmvi.{module}") for module in modules]
        return code_of(*files, *(Path(experiment.module.__file__) for experiment in self.experiments))

    @cached_property
    def key(self) -> str:
        return key_of([self.arguments, sorted(map(str, self.code.values())), [job.key for job in self.needs]])


def input_job(rule: str, name: str, plan: Plan) -> Job:
    megabytes, minutes = plan.resources(plan.observation)
    return Job(
        rule,
        name,
        {"spec": plan.observation},
        (),
        [plan.experiment],
        megabytes=megabytes,
        minutes=2 * minutes,
    )


def run_job(rule: str, name: str, plan: Plan, spec: Spec, data: Job, references: dict[str, Job]) -> Job:
    folders = [[other, job.folder] for other, job in references.items()]
    job = Job(
        rule + "_timed" * spec["timed"],
        name,
        {"spec": spec, "inputs": data.folder, "references": folders},
        [data, *references.values()],
        [plan.experiment],
        threads=spec["threads"],
    )
    job.megabytes, job.minutes = plan.resources(spec)
    job.options = {"tag": job.key, "checkpoint_seconds": plan.settings["checkpoint_seconds"]}
    return job
