"""Choose settings and compare variants in a sweep's table, without looking at the input that is scored.

An *input* is one picture with one seed. A *setting* is one value of every other key. The *units* of a
comparison are its pictures, or its seeds if it has only one picture. Units count as independent samples.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from scipy.special import stdtrit

from .logged import LoggedRun
from .storage import Record
from .summary import as_columns

COSTS = ("work", "seconds", "iterations_done")
CONFIDENCE = 0.95
# A row of the summary has these columns, besides its variant and the values of `for_each`.
SUMMARY_COLUMNS = (
    "metric",
    "mean",
    "sd",
    "n",
    "gain",
    "gain_low",
    "gain_high",
    "failed",
    "tuned_on",
    "gave_up",
)
# These words in a metric's name say whether its greatest or its least value is the best.
_DIRECTIONS = {
    "max": r"\w*(s[nd]r|ssim)\w*|gain db|sharpness|accuracy|correlation|similarity|success|dice|r2",
    "min": r"err(ors?)?|loss|misfit|residual|distance|inconsistency|n?r?mse|mae|di?ssim\w*"
    r"|seconds|iterations|work",
}
Input = tuple[str, Any]  # This is the picture, in words, and the seed.
Setting = dict[Input, Record]  # This has a setting's row of the table for each input.


def direction_of(metric: str) -> str | None:
    """Return "max" if a metric's name says that higher is better, and "min" if it says that lower is.

    A name that says neither gives None, and so does one that says both, such as `snr_loss`.
    """
    name = metric.lower().replace("_", " ")
    found = [direction for direction, words in _DIRECTIONS.items() if re.search(rf"\b({words})\b", name)]
    return found[0] if len(found) == 1 else None


def described(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in values.items() if value is not None)


def is_number(value: Any) -> bool:
    """Return whether a value can be averaged. The mean of a yes-or-no score is its rate."""
    return isinstance(value, int | float) and not math.isnan(value)


def has_missed(row: Record) -> bool:
    """Return whether a run ended short of the `tol` or the `until_db` that it was given."""
    if row["status"] == "converged":
        return False
    params = LoggedRun(Path(row["folder"])).params
    return row["work_to_target"] is None if params["until_db"] is not None else params["tol"] > 0


@dataclass(frozen=True)
class Tournament:
    """The rows of a sweep that are compared with each other. They share the values in `where`."""

    manifest: Record
    where: Record
    rows: list[Record]

    @property
    def metric(self) -> str:
        """The column by which a setting is chosen."""
        return self.manifest["metrics"][0]

    @property
    def setting_keys(self) -> list[str]:
        keys = ["experiment", "run", *self.manifest["parameters"]]
        return [key for key in keys if key not in (*self.where, *self.manifest["average_over"])]

    def input_of(self, row: Record) -> Input:
        values = {key: row[key] for key in self.manifest["average_over"] if key in row}
        seed = values.pop("seed", None)
        return described(values), seed

    @cached_property
    def units(self) -> list[list[Input]]:
        inputs = list(dict.fromkeys(map(self.input_of, self.rows)))
        by_picture = defaultdict(list)
        for each in inputs:
            by_picture[each[0]].append(each)
        return list(by_picture.values()) if len(by_picture) > 1 else [[each] for each in inputs]

    def settings(self, rows: Iterable[Record]) -> list[Setting]:
        """Sort rows by their settings. A point that is listed twice counts once."""
        found: dict[str, Setting] = defaultdict(dict)
        keys = self.setting_keys
        for row in rows:
            found[repr([row[key] for key in keys])][self.input_of(row)] = row
        return list(found.values())

    def variants(self) -> dict[str, list[Setting]]:
        """Return each variant's settings. Without `variants` or `best`, each setting is a variant."""
        varied = [key for key in self.setting_keys if len({repr(row[key]) for row in self.rows}) > 1]
        labelled = defaultdict(list)
        for row in self.rows:
            label = row["variant"] if self.manifest["has_variants"] else ""
            if not self.manifest["has_variants"] and not self.manifest["best"]:
                label = row.get("label") or described({key: row[key] for key in varied})
            labelled[label or row["experiment"]].append(row)
        return {label: self.settings(rows) for label, rows in labelled.items()}

    def choose(self, settings: Sequence[Setting], units: list[list[Input]]) -> Setting | None:
        """Return the setting with the best mean over these units. It must have a value for every input.

        An infinite value, as of an exact recovery, outweighs finite ones. A run that gave up is cheap for no
        good reason, so by a cost it comes after all that arrived.
        """
        sign = -1 if self.manifest["directions"][self.metric] == "max" else 1
        ranked = []
        for index, setting in enumerate(settings):
            means = [mean_over(setting, unit, self.metric) for unit in units]
            values = [sign * mean for mean in means if mean is not None]
            if len(values) == len(units):
                gave_up = self.metric in COSTS and any(
                    has_missed(setting[each]) for unit in units for each in unit
                )
                finite = list(filter(math.isfinite, values)) or [0]
                ranked.append(
                    (gave_up, values.count(math.inf), -values.count(-math.inf), fmean(finite), index)
                )
        return settings[min(ranked)[-1]] if ranked else None

    def held_out(self, settings: Sequence[Setting]) -> Setting:
        """Return the row to score for each input, from the setting that is best on the other units."""
        if len(settings) == 1:
            return settings[0]
        units = self.units
        scored: Setting = {}
        for unit in units:
            chosen = self.choose(settings, [other for other in units if other is not unit] or units) or {}
            scored |= {each: chosen[each] for each in unit if each in chosen}
        return scored

    def tuned_on(self, settings: Sequence[Setting]) -> str | None:
        units = self.units
        if len(settings) == 1:
            return None
        if len(units) == 1:
            return "the held-out data" if self.metric == "holdout_misfit" else "the truth"
        return "the other seeds" if units[0][0][0] == units[1][0][0] else "the other pictures"

    def summary(self) -> list[Record]:
        """Return a row for each variant and metric. A variant that lacks an input gets no mean.

        For a cost, `gave_up` counts the runs that stopped before their `tol` or `until_db`.
        """
        units = self.units
        has_costs = any(metric in COSTS for metric in self.manifest["metrics"])
        where = as_columns(self.where, SUMMARY_COLUMNS)
        first: dict[str, list[float | None]] = {}
        rows = []
        for label, settings in self.variants().items():
            scored = self.held_out(settings)
            solved = [row for row in scored.values() if row["status"] != "failed"]
            marks = {"failed": sum(map(len, units)) - len(solved), "tuned_on": self.tuned_on(settings)}
            gave_up = sum(map(has_missed, solved)) if has_costs else 0
            for metric in self.manifest["metrics"]:
                values = [mean_over(scored, unit, metric) for unit in units]
                numbers = _statistics(values, first.setdefault(metric, values))
                marks["gave_up"] = gave_up if metric in COSTS else 0
                rows.append({"variant": label, **where, "metric": metric, **numbers, **marks})
        return rows


def mean_over(setting: Setting, unit: list[Input], metric: str) -> float | None:
    """Return a setting's mean over the inputs of one unit, or None if any of them has no value."""
    values: list[Any] = [setting.get(each, {}).get(metric) for each in unit]
    return sum(values) / len(values) if all(map(is_number, values)) else None


def _statistics(values: list[float | None], first: list[float | None]) -> Record:
    """Return the mean and spread of the units' values, and of their gains over the `first` variant."""
    n = len(values) - values.count(None)
    row: Record = dict.fromkeys(("mean", "sd", "n", "gain", "gain_low", "gain_high")) | {"n": n}
    own = np.array(values, float)  # A missing value becomes NaN, and so does all that needs it.
    with np.errstate(invalid="ignore"):
        gains = own - np.array(first, float)
        row |= {"mean": own.mean(), "gain": gains.mean()}
        if len(own) > 1:
            margin = stdtrit(len(own) - 1, (1 + CONFIDENCE) / 2) * gains.std(ddof=1) / math.sqrt(len(own))
            row |= {
                "sd": own.std(ddof=1),
                "gain_low": row["gain"] - margin,
                "gain_high": row["gain"] + margin,
            }
    return {key: value if is_number(value) else None for key, value in row.items()}


def tournaments(manifest: Record, rows: list[Record], by_experiment: bool = False) -> list[Tournament]:
    """Split a table by the values of `for_each`. Experiments stay apart, unless variants name them."""
    pairs = {(row.get("variant"), row["experiment"]) for row in rows}
    keys = list(manifest["for_each"])
    if by_experiment or len(pairs) > len({variant for variant, _ in pairs}):
        keys = list(dict.fromkeys(["experiment", *keys]))
    groups = defaultdict(list)
    for row in rows:
        groups[repr([row[key] for key in keys])].append(row)
    return [Tournament(manifest, {key: own[0][key] for key in keys}, own) for own in groups.values()]


@dataclass(frozen=True)
class Best:
    """The best setting on all inputs: its rows, its `values`, and those keys at the `edges` of the grid."""

    rows: list[Record]
    values: Record
    mean: float
    edges: list[str]


def best_of(tournament: Tournament, settings: Sequence[Setting]) -> Best | None:
    chosen = tournament.choose(settings, tournament.units)
    if chosen is None:
        return None
    rows = list(chosen.values())
    values = {key: rows[0][key] for key in tournament.setting_keys}
    mean = np.mean(np.array([mean_over(chosen, unit, tournament.metric) for unit in tournament.units]))
    rivals = [row for setting in settings for row in setting.values()]
    alike = [row for row in rivals if row.get("variant") == rows[0].get("variant")]
    return Best(rows, values, mean, _edges(values, alike))


def best_settings(tournament: Tournament) -> list[Record]:
    """Return a row for each variant's best setting."""
    rows = []
    for label, settings in tournament.variants().items():
        if best := best_of(tournament, settings):
            found = {"metric": tournament.metric, "mean": best.mean, "at_edge": " ".join(best.edges)}
            rows.append({"variant": label} | as_columns(tournament.where | best.values, found) | found)
    return rows


def _edges(best: Record, rows: list[Record]) -> list[str]:
    """Return the varied parameters in which the best setting has the least or the greatest value."""
    tried = {name: {row[name] for row in rows if type(row[name]) in (int, float)} for name in best}
    return [
        name for name, values in tried.items() if len(values) > 1 and best[name] in (min(values), max(values))
    ]
