"""Run one job, as a rule's command does."""

import argparse
import gc
import importlib
import json
import os
from pathlib import Path

from ..experiments.runner.mistakes import explain
from . import job, job_log, lock
from .provenance import provenance
from .reruns.code import load_memo
from .reruns.uses import Uses
from .sweeps.batch import run_batch


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m firmvi.workflow",
        description="Run one job of the workflow. `snakemake -n -p` prints each job's command.",
    )
    parser.add_argument("file", type=Path, help="a file of firmvi/workflow, such as tasks/runs.py")
    parser.add_argument("function", help="the function in that file that does the work")
    parser.add_argument("settings", type=Path, help="the file that the rule wrote for this job")
    parser.add_argument("--read", nargs="*", default=[], metavar="FILE")
    parser.add_argument("--write", nargs="+", required=True, metavar="FILE")
    parser.add_argument("--log", required=True, metavar="FILE")
    parser.add_argument("--solves", action="store_true", help="the result depends on the solvers' code")
    parser.add_argument("--judges-claims", action="store_true", help="it depends on the experiments' claims")
    parser.add_argument("--batch", action="store_true", help="call the function for each member of a batch")
    return parser


def main() -> None:
    options = _parser().parse_args()
    gc.freeze()  # The collector would otherwise scan every imported module many times.
    os.environ["MPLBACKEND"] = "agg"  # A notebook may have set a backend that needs a display.
    lock.leave_when_superseded()
    job_log.to_terminal()
    try:
        job_log.to_file(options.log)
        load_memo()
        saved = json.loads(options.settings.read_bytes())
        if options.solves:
            provenance()  # This reads all our files, so it must come before the job's uses are recorded.
        uses = Uses(saved["tracks_files"], options.judges_claims, options.solves)
        task = getattr(importlib.import_module(f".tasks.{options.file.stem}", __package__), options.function)
        if options.batch:
            run_batch(task, options.write[0], options.log, uses, **saved["settings"])
        else:
            job.perform(task, saved["settings"], options.read + saved["also_reads"], options.write, uses)
    except KeyboardInterrupt:
        job_log.log.error("%s%s", job_log.ERROR, job_log.INTERRUPTED)
        raise SystemExit(130) from None
    except (Exception, SystemExit) as error:
        job_log.log.debug("The traceback:", exc_info=True)
        job_log.log.error("%s%s", job_log.ERROR, explain(error))
        raise SystemExit(1) from None
    gc.freeze()  # The collector would otherwise scan everything once more on exit.


if __name__ == "__main__":
    main()
