"""Put a comparison into words: the headline on the paper, one line for a run, or the whole report."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..experiments import NAMES
from ..results.storage import Record
from .compare import Comparison, Difference, compare
from .conclusion import listed, tally
from .references import references_for
from .snapshot import Snapshot, read_folder
from .verdicts import FAILS, HOLDS, INCOMPARABLE

MOST_LINES = 12  # the most differences of each kind that are listed


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _left_out(comparison: Comparison) -> str:
    """Count what was not compared, as in "3 experiments and 1 run"."""
    return listed([counted(len(names), noun) for noun, names in comparison.not_compared.items()])


def changed_parameters(snapshots: Mapping[str, Snapshot]) -> dict[str, list[Difference]]:
    """Return the experiments whose parameters differ from those of their reference values."""
    references = references_for(dict(snapshots))
    differences = {
        name: compare({name: snapshots[name]}, references).parameters
        for name in snapshots
        if name in references
    }
    return {name: found for name, found in differences.items() if found}


def with_references(snapshots: Mapping[str, Snapshot]) -> Comparison:
    """Compare those experiments with the reference values that have the reference's parameters."""
    references = references_for(dict(snapshots))
    changed = changed_parameters(snapshots)
    ours = {name: snapshots[name] for name in snapshots if name in references and name not in changed}
    return compare(ours, {name: references[name] for name in references if name not in changed})


def against_references(snapshots: Mapping[str, Snapshot]) -> str:
    """Say in one sentence whether the run agrees with the reference values."""
    changed = changed_parameters(snapshots)
    comparison = with_references(snapshots)
    if not comparison.experiments and not changed:
        return "There are no reference values for these results."
    if not comparison.experiments:
        first = next(iter(changed.values()))[0]
        return f"Not compared with the reference values, which have other parameters ({_line(first)})."
    aside = f" Not compared, having other parameters or inputs: {', '.join(changed)}." if changed else ""
    if not comparison.agrees:
        largest = _line([*comparison.verdicts, *comparison.differing_values][0])
        return f"This run DIFFERS from the reference values, most in {largest}; see `firmvi compare`.{aside}"
    what = (
        f"{counted(len(comparison.values), 'value')} of {counted(len(comparison.experiments), 'experiment')}"
    )
    if comparison.not_compared:
        lacking = f"one side lacks {_left_out(comparison)}"
        return f"This run agrees with the reference values only in what both have, {what}; {lacking}.{aside}"
    return f"This run agrees with the reference values in all {what}.{aside}"


def _line(difference: Difference) -> str:
    return f"{difference.where}, {difference.text}"


def _section(title: str, lines: Sequence[str]) -> list[str]:
    if not lines:
        return []
    shown = [f"  {line}" for line in lines[:MOST_LINES]]
    if len(lines) > MOST_LINES:
        shown.append(f"  and {len(lines) - MOST_LINES} more")
    return ["", f"{title}:", *shown]


def in_full(comparison: Comparison, sides: str) -> str:
    differing = comparison.differing_values
    if not comparison.experiments:
        lines = [f"{sides} have no experiment in common."]
    elif comparison.agrees:
        values = counted(len(comparison.values), "value")
        extent = " only in what both have" if comparison.not_compared else ""
        lines = [f"{sides} agree{extent}: {values} of {', '.join(comparison.experiments)}."]
    else:
        lines = [
            f"{sides} differ: in {counted(len(comparison.parameters), 'parameter')}, "
            f"{counted(len(comparison.verdicts), 'verdict')} and {len(differing)} of "
            f"{counted(len(comparison.values), 'value')}."
        ]
    if comparison.not_compared:
        lines[0] = f"{lines[0].removesuffix('.')}; one side lacks {_left_out(comparison)}."
    if comparison.agrees and comparison.values and comparison.values[0].excess > 0:
        largest = comparison.values[0]
        lines.append(f"The largest difference is {largest.excess:.2g} of its tolerance: {_line(largest)}.")
    lines += _section("Parameters", [_line(difference) for difference in comparison.parameters])
    lines += _section("Verdicts", [_line(difference) for difference in comparison.verdicts])
    lines += _section("Values, the largest over its tolerance first", [_line(each) for each in differing])
    left_out = [name for names in comparison.not_compared.values() for name in names]
    lines += _section("Only on one side, so not compared", left_out)
    lines += _section("Code, versions and machines, which may differ", comparison.software)
    return "\n".join(lines)


def compare_folders(first: Path, second: Path | None) -> int:
    """Run `firmvi compare`. Return the exit status, which is 0 if they agree and 1 if not."""
    ours = read_folder(first)
    theirs = read_folder(second) if second else references_for(ours)
    comparison = compare(ours, theirs)
    print(in_full(comparison, f"{first} and {second or 'the reference values'}"))
    return 0 if comparison.agrees else 1


def _is_changed(name: str, snapshots: Mapping[str, Snapshot]) -> bool:
    """Return whether an experiment differs in its parts or parameters from the reference run.

    Another copy of the authors' input is no change, because the claims about its numbers test that copy.
    """
    snapshot = snapshots[name]
    reference = references_for(dict(snapshots)).get(name)
    if reference is None or not reference.parts <= snapshot.parts:
        return True
    differences = changed_parameters({name: snapshot}).get(name, [])
    return any(not difference.where.endswith("origin.sha256") for difference in differences)


def headline(snapshots: Mapping[str, Snapshot], claims: Sequence[Record]) -> str:
    """Say what a run shows about the paper. `claims` are the rows of claims.csv.

    There is a verdict only if the run has the reference run's parameters and agrees with its values.
    """
    papers = {name: snapshots[name] for name in NAMES if name in snapshots}
    if not papers:
        return "This run has none of the paper's experiments."
    comparison = with_references(papers)
    if comparison.experiments and not comparison.agrees:
        return "No verdict on the paper: this run differs from the reference run."
    if any(_is_changed(name, papers) for name in papers):
        return "No verdict on the paper: this run is a quick or a changed one."

    theirs = [row for row in claims if row["by"] == "paper" and row["experiment"] in papers]
    verdicts = [row["verdict"] for row in theirs]
    judged = [row for row in theirs if row["verdict"] != INCOMPARABLE]
    extent = "" if len(papers) == len(NAMES) else f" in {len(papers)} of its {len(NAMES)} experiments"
    if any(snapshot.source != "original" for snapshot in papers.values()):
        return (
            f"On stand-in inputs, {len(judged)} of the paper's {counted(len(theirs), 'claim')}{extent} "
            f"can be judged: {tally(judged)}."
        )
    if verdicts.count(HOLDS) <= verdicts.count(FAILS):
        return f"The paper does not reproduce{extent}: of {counted(len(theirs), 'claim')}, {tally(theirs)}."
    exceptions = "" if verdicts.count(HOLDS) == len(verdicts) else ", with exceptions"
    return f"The paper reproduces{extent}{exceptions}: of {counted(len(theirs), 'claim')}, {tally(theirs)}."
