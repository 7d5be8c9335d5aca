"""The task that writes the tables of all runs and claims."""

from pathlib import Path

from ...atomic import write_text
from ...experiments.runner import loader
from ...replication.numbers import numbers_tex
from ...replication.verdicts import INCOMPARABLE, Evidence
from ...results import locations
from ...results.logged import LoggedRun, Timed
from ...results.ranking import ranking_rows
from ...results.storage import Record, load_record, save_record, save_table
from ...results.summary import summary_rows
from ..reruns import uses


def claim_rows(evidence: Evidence) -> list[Record]:
    """Return a row for each claim that the evidence bears on."""
    experiment = loader.experiment(evidence.params["experiment"])
    uses.note("claims", experiment.name)
    where = {"experiment": experiment.name, "section": experiment.SECTION}
    rows = [where | vars(claim) for claim in experiment.claims(evidence)]
    main_runs = [evidence.runs[name] for name in ("recovered", "limit") if name in evidence.runs]
    if experiment.is_own or all(run.is_the_model for run in main_runs):
        return rows
    return [
        row | {"verdict": INCOMPARABLE, "note": "These runs are not of the paper's model."} for row in rows
    ]


def write_tables(
    inputs: list[str],
    outputs: list[str],
    runs: Record,
    like_limit: Record,
    ranked: Record,
    timed: list[str],
    rank_at_db: float,
) -> None:
    """Write every table. `runs` names the runs of each experiment, and `ranked` the ones that it ranks.

    The runs in `like_limit` solve the problem of `limit`. The experiments in `timed` have a timing figure.
    """
    summary_file, claims_file, numbers_file, record_file = outputs
    tables: Record = {"claims": [], "summary": [], "facts": {}, "rankings": {}}
    for name in runs:
        folder = Path(locations.EXPERIMENT.format(experiment=name))
        logged = {run: LoggedRun(folder / run) for run in runs[name]}
        solved = {key: run for key, run in logged.items() if not run.error}
        observation = load_record(locations.DATA_RECORD.format(experiment=name))
        timing = Timed(load_record(folder / "timing.json")) if name in timed else None
        contenders = {run: solved[run] for run in ranked[name] if run in solved}

        tables["facts"][name] = observation["facts"]
        tables["claims"] += claim_rows(Evidence(observation, solved, timing))
        tables["rankings"][name] = ranking_rows(contenders, solved["limit"], rank_at_db)
        tables["summary"] += summary_rows(name, logged, like_limit[name])
    save_table(summary_file, tables["summary"])
    save_table(claims_file, tables["claims"])
    save_record(record_file, tables)
    write_text(numbers_file, numbers_tex(load_record(record_file)))
