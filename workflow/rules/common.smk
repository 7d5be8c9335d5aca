# The jobs of this config, and how their outputs appear in the report.

import re
import sys
from pathlib import Path

# In a checkout, run the code that lies beside this workflow, whatever else is installed.
CHECKOUT = Path(workflow.basedir, "src")
if (CHECKOUT / "firmvi").is_dir():
    sys.path.insert(0, str(CHECKOUT))

from firmvi.workflow.jobs.job import RULES
from firmvi.workflow.session import Session

FORCING = workflow.dag_settings
SESSION = Session(
    config,
    is_main=not workflow.remote_exec,
    in_conda="conda" in map(str, workflow.deployment_settings.deployment_method),
    forced=bool(FORCING and (FORCING.forcerun or FORCING.forcetargets)),
)
ENVIRONMENT = str(Path(workflow.basedir, "environment.yml"))


def per_job(kind, answer):
    return SESSION.asking(kind, lambda job, attempt: answer(job))


def threads_of(job):
    """A timed job claims every core of this machine. On a cluster it claims the node."""
    is_local = not (workflow.non_local_exec or workflow.remote_exec)
    return workflow.cores if job.alone and is_local else job.threads


def as_plain_text(caption):
    """The report reads a caption as reStructuredText, and pastes it into a script."""
    return re.sub(r"([\\*`_|:])", r"\\\1", caption).replace(
        "<", "\N{SMALL LESS-THAN SIGN}"
    )


def flagged(kind, path):
    """An output, marked for the report if it belongs there."""
    page = Path(path).stem
    if kind == "figure" and path.endswith(".png"):
        labels = per_job(
            kind, lambda job: {"figure": job.name, "experiment": job.title}
        )
        return report(path, "../report/figure.rst", "Figures", labels=labels)
    if kind == "tables" and path.endswith(".html"):
        return report(path, f"../report/{page}.rst", "Tables", labels={"table": page})
    if kind == "sweep_table" and path.endswith(".html"):
        return report(
            path,
            "../report/sweep.rst",
            "Sweeps",
            labels={"sweep": "{job}", "file": "table"},
        )
    if kind == "sweep_plots":
        labels = {"sweep": "{job}", "file": "{plot}"}
        return report(
            directory(path),
            "../report/sweep.rst",
            "Sweeps",
            labels=labels,
            patterns=["{plot}.png"],
        )
    return path
