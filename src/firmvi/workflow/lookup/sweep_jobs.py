"""The jobs of the sweeps: batches of the inputs and points that are still missing, tables and plots."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...io.digests import key_of
from ...io.files import InputError
from ...paths import STATE
from ...results import locations
from ...results.storage import load_record
from ..reruns import receipts
from ..sweeps.batch import is_current
from ..sweeps.points import Member, Sweep
from .table import Job, Jobs, megabytes_for, minutes_for, seconds_for

BATCHES = (STATE / "batches").as_posix()
# A process costs a second or two to start, which is then a few percent of a batch.
BATCH_SECONDS = 60
MOST_IN_A_BATCH = 250
COSTLY_SECONDS = 20  # a point whose estimate is longer than this gets a job of its own
Terms = dict[str, dict[str, Any]]  # The keys are the members' folders.


@dataclass(frozen=True)
class Request:
    """What a run of Snakemake asks for. `slots` jobs can run at once, and the rules in `forced` rerun."""

    targets: set[str]
    forced: set[str]
    slots: int


def safe_name(title: str) -> str:
    """Return a folder name for a title. A digest keeps apart titles that would else share a name."""
    safe = re.sub(r"[^A-Za-z0-9_-]+", "_", title).strip("_-")[:60]
    if safe == title:
        return title
    return f"{safe or 'sweep'}-{key_of(title)[:6]}"


def by_folder(files: list[Path]) -> dict[str, Path]:
    named = {}
    for file in files:
        if safe_name(file.stem) in named:
            raise InputError(f"two sweeps are named {file.stem!r}; rename one")
        named[safe_name(file.stem)] = file
    return named


def _seconds(member: Member) -> float:
    """Estimate a member's seconds from its experiment's `cost`. Without one it is taken to be cheap."""
    if member.rule == "sweep_input" or not member.plan.experiment.cost:
        return 0.0
    return seconds_for(member.plan, member.spec)


def _needs_its_own_job(member: Member) -> bool:
    return member.rule == "sweep_point_timed" or _seconds(member) > COSTLY_SECONDS


def _batches(members: list[Member], slots: int) -> Iterator[list[Member]]:
    """Group members into enough batches to keep every slot busy. Points of one input stay together."""
    yield from ([member] for member in members if _needs_its_own_job(member))
    cheap = [member for member in members if not _needs_its_own_job(member)]
    cheap.sort(key=lambda member: [earlier.folder for earlier in member.earlier])
    most = min(MOST_IN_A_BATCH, math.ceil(len(cheap) / slots))
    batch: list[Member] = []
    seconds = 0.0
    for member in cheap:
        if len(batch) == most or seconds > BATCH_SECONDS:
            yield batch
            batch = []
            seconds = 0.0
        batch.append(member)
        seconds += _seconds(member)
    if batch:
        yield batch


def _batch_job(batch: list[Member], batch_of: Mapping[str, str], terms: Terms, is_forced: bool) -> Job:
    first = batch[0]
    settings = {
        "members": [member.as_settings() | terms[member.folder] for member in batch],
        "is_forced": is_forced,
    }
    earlier = [other.folder for member in batch for other in member.earlier]
    made = Job(
        first.rule,
        settings,
        [batch_of[folder] for folder in earlier if folder in batch_of],
        tracks_files=first.runs_users_code,
        megabytes=max(megabytes_for(member.plan, member.spec) for member in batch),
    )
    if first.rule != "sweep_input":
        longest = max(seconds_for(member.plan, member.spec) for member in batch)
        made.minutes = minutes_for(max(longest, sum(map(_seconds, batch))))
        made.threads = first.spec["threads"]
        made.settings["checkpoint_seconds"] = first.plan.settings["checkpoint_seconds"]
    return made


def _pending(members: Mapping[str, Member], terms: Terms, forced: set[str]) -> list[Member]:
    """Return the members that are still to be made, each after the members that it reads."""
    pending: dict[str, Member] = {}
    for member in sorted(members.values(), key=lambda member: member.depth):
        follows_one = any(earlier.folder in pending for earlier in member.earlier)
        timeout = terms[member.folder]["timeout"]
        if follows_one or member.rule in forced or not is_current(member.files[0], member.spec, timeout):
            pending[member.folder] = member
    return list(pending.values())


def _terms(sweeps: Mapping[str, Sweep]) -> Terms:
    """Return each member's label and timeout. A member that sweeps share gets the longest timeout."""
    terms: Terms = {}
    for sweep in sorted(sweeps.values(), key=lambda sweep: sweep.declared.timeout or math.inf):
        for point in sweep.points:
            label = ", ".join(f"{key}={value}" for key, value in point.given.items())
            for member in point.member.earlier:
                terms[member.folder] = {"label": f"an input of {label}", "timeout": sweep.declared.timeout}
            terms[point.member.folder] = {"label": label, "timeout": sweep.declared.timeout}
    return terms


def batch_jobs(sweeps: Mapping[str, Sweep], request: Request) -> tuple[Jobs, dict[str, list[str]]]:
    """Return the batches' jobs, and the batches that each sweep needs. A shared point is made once."""
    members: dict[str, Member] = {}
    users: dict[str, tuple[str, ...]] = defaultdict(tuple)
    for name, sweep in sweeps.items():
        for folder, member in sweep.members.items():
            members[folder] = member
            users[folder] += (name,)
    terms = _terms(sweeps)
    alike = defaultdict(list)
    for member in _pending(members, terms, request.forced):
        threads = member.spec.get("threads")
        kind = (member.depth, member.rule, member.plan.name, member.runs_users_code, threads)
        alike[kind, users[member.folder]].append(member)

    jobs = {}
    batch_of: dict[str, str] = {}
    for group in alike.values():
        for batch in _batches(group, request.slots):
            folders = [member.folder for member in batch]
            file = f"{BATCHES}/{batch[0].rule}/{key_of(folders)}"
            jobs[file] = _batch_job(batch, batch_of, terms, is_forced=bool(request.forced))
            batch_of |= dict.fromkeys(folders, file)
    needed = {}
    for name, sweep in sweeps.items():
        needed[name] = [batch_of[folder] for folder in sweep.members if folder in batch_of]
    return jobs, needed


def table_job(sweep: Sweep, batches: list[str], overrides: Mapping[str, Any]) -> Job:
    settings = {"manifest": sweep.manifest(), "overrides": {**overrides, "sweeps": [str(sweep.file)]}}
    # The points are inputs, so that the job checks that they all come from one version of the model.
    points = [point.member.files[0] for point in sweep.points]
    return Job("sweep_table", settings, batches, tracks_files=True, also_reads=points)


def is_out_of_date(record: str) -> bool:
    """Return whether a point of a stored sweep or study was made from code or data that have changed."""
    if not os.path.exists(record):
        return False
    points = load_record(record).get("manifest", {}).get("points", ())
    files = (f"{point['folder']}/{locations.RUN_FILES[0]}" for point in points)
    return any(receipts.cause_to_rerun(file, if_missing=False, if_failed=False) for file in files)


def plots_job(name: str, follows_config: bool) -> Job:
    """Return the job of a sweep's plots. A sweep that is no target is drawn from its table as it is."""
    record = locations.SWEEP_RECORD.format(sweep=name)
    inputs = [record] if follows_config or not os.path.exists(record) else []
    # The contact sheet holds up to 48 solutions.
    return Job("sweep_plots", {"record": record}, inputs, tracks_files=True, megabytes=2000)
