"""The reference values: two recorded default runs. They are compared with, and are never a run's result.

`python -m firmvi.replication.references FOLDER` records the run in that folder.
"""

import argparse
import json
import re
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path

from ..atomic import write_text
from ..experiments import NAMES
from ..io.files import InputError
from ..paths import ROOT
from .snapshot import Snapshot, load_array, read_folder, sketch, thinned

FILES = {
    "stand-in": ROOT / "references" / "stand_ins.json",
    "original": ROOT / "references" / "originals.json",
}
MOST_POINTS = 40  # we keep at most this many points of a curve on the authors' inputs


def read_references(file: Path) -> dict[str, Snapshot]:
    """Read a file of reference values as a snapshot for each experiment.

    Release 0.2.0 kept no curves, and stored the summary's `error_db` among a run's numbers. Up to
    release 0.3.0, the arrays of the input were not kept.
    """
    snapshots = {}
    for name, fields in json.loads(file.read_bytes()).items():
        if "curves" not in fields:
            fields["is_complete"] = False
            for key in [key for key in fields["numbers"] if key.endswith("/error_db")]:
                fields["numbers"][f"summary.csv/{key}"] = fields["numbers"].pop(key)
        if not any(key.startswith("input/") for key in fields["arrays"]):
            fields["is_complete"] = False
        snapshots[name] = Snapshot(**fields)
    return snapshots


@cache
def recorded(source: str) -> dict[str, Snapshot]:
    """Return the reference values for the source "stand-in" or "original". Other sources have none."""
    if source not in FILES or not FILES[source].exists():
        return {}
    return read_references(FILES[source])


def references_for(snapshots: dict[str, Snapshot]) -> dict[str, Snapshot]:
    """Return the reference values for each experiment's source, and for the absent experiments."""
    references = {}
    for name, snapshot in snapshots.items():
        for other, reference in recorded(snapshot.source).items():
            if other == name or other not in snapshots:
                references[other] = reference
    return references


def _short(value: object) -> object:
    return float(f"{value:.7g}") if isinstance(value, float) else value


def as_reference(snapshot: Snapshot) -> Snapshot:
    arrays = {name: sketch(load_array(place)) for name, place in snapshot.arrays.items()}
    curves = {}
    for name, curve in snapshot.curves.items():
        kept = thinned(curve["values"], MOST_POINTS if snapshot.source == "original" else curve["length"])
        curves[name] = {"length": curve["length"], "values": [_short(value) for value in kept]}
    return replace(snapshot, arrays=arrays, curves=curves, code={})


def record(folder: Path) -> Path:
    found = read_folder(folder)
    sources = {found[name].source for name in NAMES if name in found and found[name].claims}
    if not set(NAMES) <= found.keys() or len(sources) != 1 or not sources <= FILES.keys():
        raise InputError(f"{folder} needs a whole run, all on the stand-ins or all on the authors' inputs")
    text = json.dumps(
        {name: asdict(as_reference(found[name])) for name in NAMES}, indent=1, ensure_ascii=False
    )
    lists_on_one_line = re.sub(r"\[[^][{}]*\]", lambda found: " ".join(found[0].split()), text)
    file = FILES[sources.pop()]
    write_text(file, lists_on_one_line + "\n")
    return file


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Record a default run as the reference values.")
    parser.add_argument("folder", type=Path)
    try:
        print(f"Wrote {record(parser.parse_args().folder)}")
    except InputError as error:
        parser.error(str(error))
