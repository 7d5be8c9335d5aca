# The rules use these functions to look a job up in the table that firmvi/workflow/lookup makes of the config.
# Most of them take a rule's first output, and return a function of the rule's wildcards.

import os
import re
import sys
from pathlib import Path

# In a checkout, run the code that lies beside this workflow, whatever else is installed.
ROOT = Path(str(workflow.current_basedir)).parents[1]
if (ROOT / "src" / "firmvi").is_dir():
    sys.path.insert(0, str(ROOT / "src"))

# A notebook may have chosen a backend for matplotlib that does not load here.
os.environ.update(MPLBACKEND="agg")

from firmvi.experiments import NAMES
from firmvi.experiments.runner.mistakes import stop_on_bad_input
from firmvi.results import locations
from firmvi.results.logged import with_method
from firmvi.workflow import launch
from firmvi.workflow.lookup.experiment_jobs import data_files, panel_files, recoveries
from firmvi.workflow.lookup.figure_jobs import DIAGRAMS
from firmvi.workflow.lookup.sweep_jobs import Request
from firmvi.workflow.session import MARKER, Session

ENVIRONMENT = str(ROOT / "environment.yml")


def renamed(name):
    """Return a rule's name in a workflow that uses this one as a module."""
    return getattr(rules, name).rule.name if rules.has(name) else name


def request():
    """Return what this run asks for, which Snakemake does not know while it reads this file."""
    asked = workflow.dag_settings
    targets = set(map(str, asked.targets))
    whole = ["all", "report", "tables", "replication", "sweep", "study"]
    for name in whole + list(LOOKUP.plans):
        if renamed(name) in targets:
            targets.add(name)
    forced = set()
    for name in ("sweep_input", "sweep_point", "sweep_point_timed"):
        if asked.forceall or renamed(name) in asked.forcerun:
            forced.add(name)
    limits = workflow.resource_settings
    slots = limits.nodes if workflow.non_local_exec else limits.cores
    return Request(targets, forced, slots or 1)


SESSION = Session(config, request, is_remote=workflow.remote_exec)
LOOKUP = SESSION.lookup  # None for a job on a cluster, which needs only its own row


def job_of(output, wildcards):
    return SESSION.job(output.format(**wildcards))


# Which rule makes a file


def outputs_of(rule_name):
    return [file for file, job in SESSION.jobs.items() if job.rule == rule_name]


def one_of(patterns):
    return "|".join(patterns) or "(?!)"  # the last matches nothing


def experiments_of(rule_name):
    return one_of(file.split("/")[1] for file in outputs_of(rule_name))


def runs_of(rule_name):
    """Return a pattern that matches each run of this rule only within its own experiment's folder."""
    paths = (file.split("/") for file in outputs_of(rule_name))
    return one_of(f"(?<=/{path[1]}/){path[2]}" for path in paths)


def figure_names():
    names = (file[len("figures/") : -len(".png")] for file in outputs_of("figure"))
    return one_of(map(re.escape, names))


# Inputs


def inputs_of(output):
    """Give the files that the config makes a job read, such as the limit that it is measured against."""
    return lambda wildcards: job_of(output, wildcards).inputs


def marker_of(output):
    """Give the marker, which is newer than any output. It is `ancient` if the job's receipt still holds."""

    def marker(wildcards):
        file = output.format(**wildcards)
        is_first_look = file not in SESSION.asked
        cause = SESSION.cause_to_rerun(file)
        if cause is None:
            return ancient(MARKER)
        if is_first_look and Path(file).exists():
            logger.info(f"{file} is out of date: {cause}")
        return MARKER

    return marker


# What the targets ask for


def with_pdfs(figures):
    return [*figures, *(file.removesuffix(".png") + ".pdf" for file in figures)]


def everything(wildcards):
    figures = list(DIAGRAMS)
    for name in LOOKUP.by_default:
        figures += LOOKUP.figures[name]
    return with_pdfs(figures) + REPORTS + expand(MENDED, experiment=FAILING)


def plots_of_the_sweeps(wildcards):
    with stop_on_bad_input():
        return expand(locations.SWEEP_FIGURES, sweep=LOOKUP.sweep_files)


def input_panel_files(wildcards):
    return [
        file for name in LOOKUP.by_default for file in data_files(EXPERIMENTS[name])
    ]


def recovered_panel_files(wildcards):
    files = []
    for name in LOOKUP.by_default:
        files += panel_files(EXPERIMENTS[name], recoveries(EXPERIMENTS[name]))
    return files


# Params


def settings_of(output):
    """Give the file that holds exactly the parameters that a job depends on."""

    def settings(wildcards):
        is_needed = workflow.output_settings.printshellcmds or not workflow.dryrun
        return SESSION.settings_file(output.format(**wildcards), is_needed)

    return settings


def command_for(first_output):
    """Give the start of a job's command. As it takes `output`, Snakemake reruns nothing when it changes."""

    def command(wildcards, output):
        methods = map(str, workflow.deployment_settings.deployment_method)
        threads = job_of(first_output, wildcards).threads
        return launch.command("conda" in methods, threads)

    return command


def figure_caption(wildcards, output):
    """Escape a caption, which the report reads as reStructuredText and pastes into a script."""
    figure = job_of(locations.FIGURE, wildcards)
    caption = with_method(figure.caption, figure.run_folder)
    escaped = re.sub(r"([\\*`_|:])", r"\\\1", caption)
    return escaped.replace("<", "\N{SMALL LESS-THAN SIGN}")


def figure_labels(wildcards):
    folder = job_of(locations.FIGURE, wildcards).settings.get("folder", "the-model")
    return {"figure": wildcards.figure, "experiment": Path(folder).name}


def table_page(name):
    return report(
        locations.HTML_TABLE.format(name=name),
        caption=f"../report/{name}.rst",
        category="Tables",
        labels={"table": name},
    )


# Resources. Memory and time grow with each attempt.


def threads_of(output):
    return lambda wildcards: job_of(output, wildcards).threads


def whole_machine_for(output):
    """Claim every core for a timed job. On a cluster, `slurm_extra` claims the node instead."""

    def threads(wildcards):
        if workflow.non_local_exec or workflow.remote_exec:
            return job_of(output, wildcards).threads
        return workflow.cores

    return threads


def megabytes_of(output):
    return lambda wildcards, attempt: attempt * job_of(output, wildcards).megabytes


def minutes_of(output):
    return lambda wildcards, attempt: attempt * job_of(output, wildcards).minutes
