# The first input of every job is its spec, which is a JSON file with the job's settings.
# A job gets a new spec when its settings, its code or its data have changed, so Snakemake runs it again.

import json
import os
import re
import sys
from pathlib import Path

# In a checkout, run the code that lies beside this workflow, whatever else is installed.
ROOT = Path(str(workflow.current_basedir)).parents[1]
if (ROOT / "src" / "firmvi").is_dir():
    sys.path.insert(0, str(ROOT / "src"))

from firmvi.experiments.runner.mistakes import stop_on_bad_input
from firmvi.results import locations
from firmvi.results.logged import with_method
from firmvi.workflow import hints, launch
from firmvi.workflow.figure_jobs import DIAGRAMS
from firmvi.workflow.jobs import SPEC, minutes_for
from firmvi.workflow.project import Request
from firmvi.workflow.report_jobs import SMALLEST_CASE, page_job, tables_job
from firmvi.workflow.session import Session
from firmvi.workflow.sweeps.batches import BATCH


def request():
    """Return what this run asks for."""
    asked = workflow.dag_settings
    limits = workflow.resource_settings
    targets = set(map(str, asked.targets))
    slots = (limits.nodes if workflow.non_local_exec else limits.cores) or 1
    is_forced = bool(asked.forceall or asked.forcerun or asked.forcetargets)
    return Request(targets, slots, is_forced, asked.forceall or "sweep_point" in asked.forcerun)


SESSION = Session(config, request, is_remote=workflow.remote_exec)
PROJECT = SESSION.project
EXPERIMENTS = PROJECT.experiments


def job_command(wildcards, output, blas_threads=1):
    """Give the command that calls a function of firmvi/workflow/tasks.

    It is a parameter, because the shell commands of a module cannot see its variables. As this function
    takes `output`, a change in the command is no trigger.
    """
    return launch.command(blas_threads)


def spec_and_inputs(job_for):
    """Give the inputs `spec` and `files` of the job that `job_for(wildcards)` returns."""

    def inputs(wildcards):
        with stop_on_bad_input():
            job = job_for(wildcards)
            return {"spec": SESSION.spec(job), "files": job.inputs}

    return unpack(inputs)


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"  # The last matches nothing.


def starting_from(*arrays):
    return one_of(name for name, jobs in EXPERIMENTS.items() if jobs.outline.arrays == list(arrays))


def run_of(wildcards):
    with stop_on_bad_input():
        return EXPERIMENTS[wildcards.experiment].run(wildcards.run)


def needs_of(wildcards):
    return json.loads(Path(SPEC.format(key=wildcards.key)).read_bytes())["settings"]["needs"]


def cores(threads, is_timed):
    """Claim every core for a timed job. On a cluster, `exclusive` claims the node instead."""
    is_local = not (workflow.non_local_exec or workflow.remote_exec)
    return workflow.cores if is_timed and is_local else threads


def exclusive(is_timed):
    return "'--exclusive'" if is_timed else ""


def figure_of(wildcards):
    return PROJECT.figures[locations.FIGURE.format(**wildcards)]


def figure_caption(wildcards, output):
    """Escape a caption, which the report reads as reStructuredText. As this takes `output`, it is no trigger."""
    caption = with_method(figure_of(wildcards).caption, figure_of(wildcards).run_folder)
    return re.sub(r"([\\*`_|:])", r"\\\1", caption).replace("<", "\N{SMALL LESS-THAN SIGN}")


def with_pdfs(jobs):
    return [job.output.removesuffix("png") + suffix for job in jobs for suffix in ("png", "pdf")]


def sweep_figures(wildcards):
    with stop_on_bad_input():
        return expand(locations.SWEEP_FIGURES, sweep=PROJECT.sweep_files)


def require_known_targets():
    names = [each.name for each in workflow.rules]
    for target in Session.typed_targets:
        is_path = os.path.exists(target) or target.startswith((".", "/"))
        if not (is_path or target in names or any(each.is_producer(target) for each in workflow.rules)):
            sys.exit(hints.unknown_target(target, names, EVERYTHING))


wildcard_constraints:
    experiment=one_of(EXPERIMENTS),
    run="[a-z0-9_]+",
    sweep="[A-Za-z0-9_-]+",
