# The checked config, and the functions that the rules look things up with.

import json
import sys
from pathlib import Path

from filelock import FileLock, Timeout

# In a checkout, run the code that lies beside this workflow, whatever else is installed.
CHECKOUT = Path(workflow.basedir, "src")
if (CHECKOUT / "firmvi").is_dir():
    sys.path.insert(0, str(CHECKOUT))

from firmvi.experiments import NAMES
from firmvi.io.logged import RUN_FILES
from firmvi.workflow.config import layered, resolve
from firmvi.workflow.dependencies import code_digest, code_of
from firmvi.workflow.figures import catalogue
from firmvi.workflow.logs import stop_on_bad_input
from firmvi.workflow.paths import share_checkout_with_jobs
from firmvi.workflow.plan import Plan, canonical
from firmvi.workflow.resources import memory_mb, runtime_minutes
from firmvi.workflow.sweeps import CACHE, RunJob, Sweeps

share_checkout_with_jobs()
with stop_on_bad_input():
    LAYERED = layered(config)
    config = resolve(LAYERED)
    PLANS = {name: Plan(name, config) for name in NAMES}
    for plan in PLANS.values():
        plan.check()

FIGURES = catalogue(config)
SWEEPS = Sweeps(LAYERED, config["sweeps"])
ENVIRONMENT = str(Path(workflow.basedir, "environment.yml"))
LOCK = FileLock(Path(".snakemake", "firmvi.lock"))


wildcard_constraints:
    experiment="|".join(NAMES),
    figure="|".join(FIGURES),
    key="[0-9a-f]{16}",
    sweep="[A-Za-z0-9_-]+",


def lock_working_directory():
    try:
        LOCK.acquire(timeout=0)
    except Timeout:
        sys.exit("firmvi: another run is at work in this folder")


def runs_matching(timed):
    """A pattern for `experiment/run`, over the runs that are timed or those that are not."""
    return (
        "|".join(
            f"{name}/{run}"
            for name in NAMES
            for run, entry in config[name]["runs"].items()
            if entry["timed"] == timed
        )
        or "(?!)"
    )


def report_safe_json(value):
    """Snakemake pastes a job's params into the report's script, where a user's `<` would be markup."""
    return json.dumps(value).replace("<", "\\u003c")


def run_files(folders):
    return [f"{folder}/{file}" for folder in folders for file in RUN_FILES]


def experiment_job(wildcards):
    name, _, run = wildcards.job.partition("/")
    return RunJob(PLANS[name], run)


def experiment_memory(wildcards, attempt):
    plan = PLANS[wildcards.experiment]
    return attempt * memory_mb(plan.observation(), plan.shape())


def run_memory(find_job):
    def resource(wildcards, attempt):
        job = find_job(wildcards)
        return attempt * memory_mb(job.spec, job.plan.shape())

    return resource


def run_minutes(find_job):
    def resource(wildcards, attempt):
        job = find_job(wildcards)
        return attempt * runtime_minutes(job.spec, job.plan.shape())

    return resource


def timed_threads(threads):
    """Locally, claim every core so that nothing runs alongside. A cluster's profile claims the node."""
    return (
        threads if workflow.non_local_exec or workflow.remote_exec else workflow.cores
    )


def figure_inputs(wildcards):
    figure = FIGURES[wildcards.figure]
    if not figure.experiment:
        return code_of("diagram")
    folder = f"results/{figure.experiment}"
    files = code_of("plot") + run_files(f"{folder}/{run}" for run in figure.runs)
    if figure.draw.startswith("recoveries"):
        files += [
            f"{folder}/{name}.npy" for name in ("original", "observed", *figure.runs)
        ]
    return files


def figures_of(experiment):
    names = [
        name for name, figure in FIGURES.items() if figure.experiment == experiment
    ]
    return expand("figures/{figure}.{suffix}", figure=names, suffix=["pdf", "png"])


def sweeps():
    with stop_on_bad_input():
        return SWEEPS.by_name


def sweep_of(wildcards):
    if wildcards.sweep not in sweeps():
        sys.exit(
            f"firmvi: {wildcards.sweep!r} is not among the sweeps: {', '.join(sweeps())}"
        )
    return sweeps()[wildcards.sweep]


def sweep_job(kind):
    def find(wildcards):
        sweeps()
        return SWEEPS.by_folder[
            f"{CACHE}/{wildcards.get('kind', kind)}/{wildcards.key}"
        ]

    return find


input_job = sweep_job("inputs")
point_job = sweep_job("runs")


def sweep_files(wildcards):
    jobs = [point.job for point in sweep_of(wildcards).points]
    return run_files(sorted({job.folder for job in jobs}))
