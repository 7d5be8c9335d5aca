"""What the Snakefile asks: the jobs of this config, and which of them are out of date.

Snakemake decides by dates. So a job that is up to date gets only `ancient` inputs, and any other gets
an input that was written just now.
"""

import atexit
import fcntl
import json
import os
import secrets
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..atomic import write_text
from ..experiments import ON_REQUEST
from ..io.files import InputError
from . import registry
from .jobs.graph import Graph, diagram_jobs, tables_job
from .jobs.job import RULES, Job
from .jobs.plan import Plan
from .mistakes import explain, stop_on_bad_input
from .paths import CURRENT_RUN, PACKAGE, ROOT, STATE
from .reruns import digests
from .reruns.stamps import Stamp, matching_stamp
from .settings.config import layered, resolve
from .sweeps.points import Sweeps

NOW, KNOWN_DIGESTS = STATE / "now", STATE / "digests.json"


class Session:
    latest: "Session | None" = None  # for the conclusion of `firmvi reproduce`

    def __init__(self, overrides: Mapping[str, Any], *, is_main: bool, in_conda: bool, forced: bool) -> None:
        Session.latest, self.folder, self.is_main, self.forced = self, Path.cwd(), is_main, forced
        self._prepare("python" if in_conda else sys.executable)
        self.asked: set[Job] = set()
        self._stamps: dict[Job, Stamp | None] = {}
        self._salvaged: Job | None = None
        self.graphs: dict[str, Graph] = {}
        with stop_on_bad_input():
            found, self.mistakes = registry.discover()
            config = layered(overrides)
            self.settings = resolve(config, registry.SHIPPED)
            for name, experiment in found.items():
                try:
                    self.settings |= resolve(config, [name]) if experiment.is_own else {}
                    (plan := Plan(name, self.settings)).check()
                    self.graphs[name] = Graph(plan)
                except Exception as error:
                    if not experiment.is_own:
                        raise
                    self.mistakes[name] = (
                        explain(error) if isinstance(error, InputError) else f"{name}: {explain(error)}"
                    )
        for message in self.mistakes.values() if is_main else ():
            print(f"firmvi: {message}", file=sys.stderr)
        self.sweeps = Sweeps(config, self.settings["sweeps"])
        self._default = [graph for name, graph in self.graphs.items() if name not in ON_REQUEST]
        self.tables = tables_job(self._default, self.settings)
        failing = [
            Job("mistake", name, {"message": text})
            for name, text in self.mistakes.items()
            if name.isidentifier()
        ]
        self.targets = {name: graph.figures for name, graph in self.graphs.items()} | {
            job.name: [job] for job in failing
        }
        everything = [
            *diagram_jobs(),
            *(job for graph in self._default for job in graph.figures),
            self.tables,
            *failing,
        ]
        self.targets |= {"all": everything, "report": everything}
        self._jobs: dict[tuple[str, str], Job] = {}
        for job in (*everything, *(job for graph in self.graphs.values() for job in graph.jobs)):
            if self._jobs.setdefault((job.rule, job.name), job) is not job:
                sys.exit(f"firmvi: two figures are named {job.name!r}; rename one")

    def _prepare(self, python: str) -> None:
        """The jobs' environment, and the files that the decisions rest on."""
        os.environ |= {"MPLBACKEND": "agg", "FIRMVI_PYTHON": python}
        if PACKAGE.parent == ROOT / "src":  # a checkout's jobs import its code, whatever else is installed
            os.environ["PYTHONPATH"] = os.pathsep.join(
                filter(None, [str(PACKAGE.parent), os.getenv("PYTHONPATH")])
            )
        with suppress(OSError, ValueError):
            digests.KNOWN |= json.loads(KNOWN_DIGESTS.read_bytes())
        if self.is_main:
            write_text(NOW, secrets.token_hex(8))
            atexit.register(lambda file: write_text(file, json.dumps(digests.KNOWN)), KNOWN_DIGESTS.resolve())

    def start(self) -> None:
        """Take a lock that dies with this process, and tell the jobs of any earlier run to leave."""
        self._lock = os.open(STATE.with_suffix(".lock"), os.O_RDWR | os.O_CREAT)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            sys.exit("firmvi: another run is at work in this folder")
        except OSError:  # some cluster filesystems have no locks
            pass
        os.environ["FIRMVI_RUN"] = secrets.token_hex(8)
        write_text(CURRENT_RUN, os.environ["FIRMVI_RUN"])

    def names(self, rule: str) -> str:
        """A pattern for the names of a rule's jobs. Sweeps are read only once a target needs them."""
        if rule.startswith("sweep_"):
            return "[A-Za-z0-9_-]+"
        return "|".join(name for kind, name in self._jobs if kind == rule) or "(?!)"

    def asking(self, rule: str, answer: Callable[[Job, int], Any]) -> Callable[..., Any]:
        """A function for one of Snakemake's directives, which `answer`s for the job and its attempt."""

        def directive(wildcards: Any, attempt: int = 1) -> Any:
            key = (rule, wildcards.get("job", ""))
            with stop_on_bad_input():
                return answer(
                    self.sweeps.job(*key) if rule.startswith("sweep_") else self._jobs[key], attempt
                )

        return directive

    def target(self, name: str) -> list[str]:
        with stop_on_bad_input():
            return [
                path
                for job in (self.sweeps.targets() if name == "sweep" else self.targets[name])
                for path in job.outputs
            ]

    def stamp(self, job: Job) -> Stamp | None:
        """The job's stamp, if it is up to date: so are the jobs it needs, and it was made from their
        outputs.
        """
        if job not in self._stamps:
            stamp, made = matching_stamp(job.key, job.outputs), [self.stamp(needed) for needed in job.needs]
            inputs = {path: digest for other in made if other for path, digest in other["outputs"].items()}
            self._stamps[job] = stamp if stamp and all(made) and stamp["inputs"] == inputs else None
        return self._stamps[job]

    def inputs(self, job: Job, ancient: Callable[[str], Any]) -> list[Any]:
        self.asked.add(job)
        if not self.is_main or self.stamp(job):
            return [ancient(str(NOW)), *(job.inputs if self.forced else map(ancient, job.inputs))]
        now = NOW.stat().st_mtime
        for path in job.outputs:
            for dated in (Path(path), Path(path, ".snakemake_timestamp")):
                if dated.exists() and dated.stat().st_mtime > now - 2:  # as from a clock that is ahead
                    os.utime(dated, (now - 2, now - 2))
        return [str(NOW), *job.inputs]

    def order(self, job: Job) -> str:
        """A file that tells the job all it needs, so that no text of the user's is in a command line."""
        text = json.dumps(
            {
                "task": RULES[job.rule].task,
                "arguments": job.arguments | job.options,
                "own": [experiment.name for experiment in job.experiments if experiment.is_own],
                "log": f"logs/{RULES[job.rule].log.format(job=job.name)}.log",
                **{name: getattr(job, name) for name in ("key", "outputs", "inputs", "code")},
            }
        )
        if not (file := STATE / "orders" / f"{digests.key_of(text)}.json").exists():
            write_text(file, text)
        return str(file)

    def is_made(self, job: Job) -> bool:
        """Whether this run asked for the job, and its outputs are there and up to date."""
        current = job is self._salvaged or (job in self.asked and self.stamp(job))
        return bool(current) and all(Path(path).exists() for path in job.outputs)

    def finish(self) -> None:
        """If only the user's own experiments failed, write the tables of the others."""
        from .tasks.tables import write_tables

        self._stamps.clear()
        done = [graph for graph in self._default if all(map(self.is_made, graph.results))]
        failed = [graph for graph in self._default if graph not in done]
        if self.tables in self.asked and failed and all(graph.plan.experiment.is_own for graph in failed):
            self.tables = self._salvaged = tables_job(done, self.settings)
            write_tables(self.tables.outputs, **self.tables.arguments)
