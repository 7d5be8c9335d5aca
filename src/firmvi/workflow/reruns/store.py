"""The store keeps finished runs, and the inputs of sweeps, in folders that are named by their keys."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...atomic import atomic_open
from ...experiments.runner import loader
from ...experiments.runner.records import Dataset, Run
from ...io.digests import key_of
from ...results.locations import INPUT_FILES, RESTORED, RUN_FILES, STORE
from ...results.storage import Record, flattened
from . import calls, receipts, uses


def folder_of(record: Dataset | Run) -> str:
    return f"{STORE}/{'runs' if isinstance(record, Run) else 'inputs'}/{record.key}"


def files_of(record: Dataset | Run) -> list[str]:
    """Return a stored result's files. The first is the one that its receipt goes by."""
    names = RUN_FILES if isinstance(record, Run) else INPUT_FILES
    return [f"{folder_of(record)}/{name}" for name in names]


def earlier(record: Dataset | Run) -> list[Dataset | Run]:
    """Return what must be made before this: a run's input, and then its references."""
    return [record.data, *record.references.values()] if isinstance(record, Run) else []


def inputs_of(record: Dataset | Run) -> list[str]:
    return [file for other in earlier(record) for file in files_of(other)]


def key_for(record: Dataset | Run, inputs: list[str]) -> str:
    """Return the key of a stored result's receipt. The arrays that it read count, wherever they lay."""
    arrays = receipts.digests(path for path in inputs if path.endswith((".npz", ".npy")))
    return key_of([record.key, *arrays.values()])


def is_current(record: Dataset | Run, inputs: list[str], timeout: float | None = None) -> bool:
    """Return whether the store has this result. A point that timed out counts until it gets more time."""
    receipt = receipts.read(files_of(record)[0])
    if receipt is receipts.MISSING or receipt.failure or receipt.changes(key_for(record, inputs)):
        return False
    return receipt.timeout is None or (timeout is not None and timeout <= receipt.timeout)


def write_receipt(
    record: Dataset | Run, inputs: list[str], failure: str | None = None, timeout: float | None = None
) -> None:
    files = files_of(record)
    made = receipts.digests([*files, f"{folder_of(record)}/{RESTORED}"])
    receipt = receipts.Receipt(key_for(record, inputs), made, uses.so_far(), "", failure, timeout)
    receipts.write(files[0], receipt)


def copy_run(source: str, target: str) -> None:
    Path(target, RESTORED).unlink(missing_ok=True)
    for file in (Path(source, name) for name in (*RUN_FILES, RESTORED)):
        if file.exists():
            with uses.paused(), atomic_open(Path(target, file.name)) as stream:
                stream.write(file.read_bytes())


def depend_on(points: list[Record]) -> None:
    """Check that a sweep's points come from one version of the model, and make this job depend on it."""
    files = {f"{point['input_folder']}/{INPUT_FILES[0]}" for point in points}
    files |= {f"{point['folder']}/{RUN_FILES[0]}" for point in points}
    used = receipts.used_for(files)
    receipts.require_one_model(used)
    uses.NOTED.update(used)


def _require_unchanged(planned: dict[str, str]) -> None:
    """Refuse to go on unless each of these files still has the digest that it was planned with."""
    for path, digest in receipts.digests(planned).items():
        if digest != planned[path]:
            raise receipts.ChangedMeanwhile(path)


@contextmanager
def following(record: Dataset | Run) -> Iterator[None]:
    """Load the user's code, and check that the files which the parameters name stay as they were planned.

    Those files are part of the key, but they may lead to others, as a header does. So they are followed,
    like any text among a user's parameters.
    """
    values = record.parameters
    declared: dict[str, str] = {}
    for key, digests in values.get("files", {}).items():
        paths = values[key] if isinstance(values[key], list) else [values[key]]
        declared.update(zip([path for path in paths if isinstance(path, str)], digests.split(), strict=True))
    if "file" in values["origin"]:
        declared[values["origin"]["file"]] = values["origin"]["sha256"]
    calls.watch()
    texts = {"method_parameters": values.get("method_parameters", {})}
    if isinstance(record, Dataset):  # A shipped experiment reads its files only for its input.
        texts["files"] = list(declared)
    else:
        loader.function_of(record)
    if loader.experiment(values["experiment"]).is_own:
        texts |= (record.data.params if isinstance(record, Run) else {}) | record.params
        del texts["recipe"]
    for value in flattened(texts).values():
        for text in value if isinstance(value, list) else [value]:
            if isinstance(text, str):
                uses.note("text", text)
    _require_unchanged(declared)
    try:
        yield
    finally:  # An error may be due to a half-saved file, and must not be stored under the old file's key.
        calls.watch(False)
        _require_unchanged(declared)
