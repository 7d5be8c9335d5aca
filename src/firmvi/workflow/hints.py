"""Hints for a user who has asked for an unknown target, or has set a key that has no effect."""

import difflib
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..experiments.runner.contenders import BUILT_IN
from ..experiments.runner.plan import ExperimentPlan, Spec
from ..experiments.runner.settings import Layers, combined
from ..io.yaml_files import read_yaml
from ..paths import ROOT
from ..replication.conclusion import listed
from ..results import locations
from ..results.storage import flattened
from .lookup.folder import Lookup
from .sweeps.points import Point, Sweep


class NearestTargets(logging.Filter):
    """Replace Snakemake's error about an unknown target by a sentence that names the nearest ones."""

    def __init__(self, names: Iterable[str], files: Iterable[str]) -> None:
        super().__init__()
        self._names = list(names)
        self._files = list(files)

    def filter(self, record: logging.LogRecord) -> bool:
        missing = re.search(r"No rule to produce (.*) \(if you use", record.getMessage())
        if missing:
            target = missing[1]
            near = difflib.get_close_matches(Path(target).stem.lower(), self._names)
            near += difflib.get_close_matches(target, self._files, cutoff=0.85)
            hint = f"The nearest are {', '.join(near)}." if near else "`firmvi reproduce --help` lists them."
            record.msg = f"firmvi: there is no target {target!r}. {hint}"
            record.args = ()
        return True


def _comparable(value: Any) -> float | str:
    """Return a config's value in a form that does not depend on whether it was read from a file."""
    try:
        return float(str(value))
    except ValueError:
        return str(value).lower()


def _changed_keys(layers: Layers, plans: Mapping[str, ExperimentPlan]) -> list[str]:
    """Return the dotted keys whose values are neither the default nor that of `--quick`."""
    experiments = [plan.experiment for plan in plans.values()]
    given = flattened(combined(layers, experiments))
    for usual_layers in ([], [read_yaml(ROOT / "config" / "quick.yaml")]):
        usual = flattened(combined(usual_layers, experiments))
        given = {
            key: value for key, value in given.items() if _comparable(value) != _comparable(usual.get(key))
        }
    return list(given)


def _kept_by(key: str, value: Any, plan: ExperimentPlan, specs: Mapping[str, Spec]) -> Iterator[str]:
    """Say which runs keep their own value for a key that the user has set outside the runs."""
    name = key.rpartition(".")[2]
    keeping = [run for run, spec in specs.items() if spec.get(name) not in (None, value)]
    if keeping and name in plan.experiment.run_parameters and plan.params.get(name, value) == value:
        keys = listed([f"{plan.name}.runs.{run}.{name}" for run in keeping])
        if name == "gamma" and set(keeping) <= set(BUILT_IN):
            keys = f"study.gamma for the paper's algorithm, and by {plan.name}.runs.RUN.gamma"
        yield f"{key} has no effect on {listed(keeping)}, whose {name} is set by {keys}."
    elif keeping:
        yield f"{key} has no effect on {plan.name}, whose {name} is set by {plan.name}.{name}."


def _of_experiment(key: str, plan: ExperimentPlan, specs: Mapping[str, Spec]) -> Iterator[str]:
    """Say if one of an experiment's keys has no effect on these runs of it."""
    _, name, *rest = key.split(".")
    if name == "runs" and rest[0] not in specs:
        example = ".".join([plan.name, name, "RUN", *rest[1:]])
        yield f"{key} has no effect, as that run was not asked for. Set {example} for {', '.join(specs)}."
    elif name in plan.experiment.run_parameters and name in plan.params:
        yield from _kept_by(key, plan.params[name], plan, specs)
    if name not in ("runs", "timing") and all(spec.get(name) is None for spec in specs.values()):
        needs = [f"{other}: {value}" for other, value in plan.experiment.parameters[name].only.items()]
        if needs:
            yield f"{key} has no effect without {' and '.join(needs)}."
        elif plan.params[name]:
            yield f"{key} has no effect on these runs."


def _asked_specs(lookup: Lookup, asked: set[str], sweeps: list[Sweep]) -> dict[str, dict[str, Spec]]:
    """Return the specs of the runs that were asked for, by experiment. A run's points share one spec."""
    specs: dict[str, dict[str, Spec]] = defaultdict(dict)
    for name, plan in lookup.plans.items():
        for run in plan.params["runs"]:
            if locations.RUN.format(experiment=name, run=run) in asked:
                specs[name][run] = plan.run(run)
    for sweep in sweeps:
        for point in sweep.points:
            for run, member in {point.run: point.member, **point.references}.items():
                is_set = {key: value for key, value in member.spec.items() if value is not None}
                specs[point.plan.name].setdefault(run, {}).update(is_set)
    return specs


def _sets(point: Point, key: str) -> bool:
    """Return whether a point gives a value to this key of the config."""
    return key in point.places.values() or key.removeprefix(f"{point.plan.name}.") in point.places


def keys_without_effect(lookup: Lookup, asked: set[str]) -> list[str]:
    """Return a sentence for each key that the user has set, and that the `asked` jobs do not follow."""
    plans = lookup.plans
    sweeps = {table: sweep for table, sweep in lookup.sweeps.items() if table in asked}
    specs = _asked_specs(lookup, asked, list(sweeps.values()))
    if not specs:
        return []
    lines: list[str] = []
    for key in _changed_keys(lookup.layers, plans):
        name, _, rest = key.partition(".")
        varying = [
            table for table, sweep in sweeps.items() if any(_sets(point, key) for point in sweep.points)
        ]
        if varying:  # the study's own values, such as its seeds, follow the config
            files = [sweeps[table].file for table in varying if table != locations.STUDY_TABLE]
            lines += [f"{key} has no effect on the points for which {file} sets it." for file in files]
        elif name in specs:
            lines += _of_experiment(key, plans[name], specs[name])
        elif name in plans:
            theirs = [f"{other}.{rest}" for other in specs if rest in flattened(plans[other].params)]
            hint = f" Did you mean {' or '.join(theirs)}?" if theirs else ""
            lines.append(f"{key} has no effect, as that experiment was not asked for.{hint}")
        elif key in ("seed", "recipe", "svd"):
            for other in specs:
                lines += _kept_by(key, plans[other].settings[key], plans[other], specs[other])
        elif key == "sweeps" and not sweeps:
            lines.append("sweeps has no effect without the target `sweep`.")
    return lines
