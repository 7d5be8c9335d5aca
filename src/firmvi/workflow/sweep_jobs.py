"""The jobs of a sweep's points. A point that cannot be solved records why, and the sweep goes on."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..atomic import write_text
from ..experiments import Params
from ..io.logged import RUN_FILES, LoggedRun
from ..io.results import load_arrays, load_record, save_record
from . import sources
from .inputs import write_observation
from .runs import write_run

Report = Callable[[str], object]


@contextmanager
def _failure_recorded(spec: Params, record: Path, others: Iterable[Path], report: Report) -> Iterator[None]:
    """Failures that the parameters cause are results. Others, such as a full disk, still fail the job."""
    try:
        yield
    except (ValueError, ArithmeticError) as error:
        report(f"failed: {error}")
        for path in others:
            write_text(path, "")
        save_record(record, {"parameters": spec, "error": str(error)})


def write_point_input(spec: Params, folder: Path, report: Report) -> None:
    arrays, record = folder / "degraded.npz", folder / "degraded.json"
    with _failure_recorded(spec, record, [arrays], report):
        write_observation(spec, sources.make(spec["experiment"], spec), arrays, record)


def write_point(
    spec: Params, inputs: Path, references: Mapping[str, Path], folder: Path, report: Report, **options: Any
) -> None:
    record, *others = (folder / name for name in RUN_FILES)
    with _failure_recorded(spec, record, others, report):
        for needed in (inputs / "degraded.json", *(path / "run.json" for path in references.values())):
            if error := load_record(needed).get("error"):
                raise ValueError(error)
        solutions = {name: LoggedRun(path).solution for name, path in references.items()}
        write_run(spec, load_arrays(inputs / "degraded.npz"), solutions, folder, report=report, **options)
