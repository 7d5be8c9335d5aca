"""Choose a sweep's best setting for each experiment, and write it as a config."""

import logging
from pathlib import Path

import yaml

from ...atomic import write_text
from ...experiments.runner.config import merge
from ...results.storage import Record, without_home
from ...results.tuning import best_of, described, has_missed, tournaments

log = logging.getLogger("firmvi")


def best_points(manifest: Record, rows: list[Record]) -> list[Record]:
    """Find each experiment's setting with the best mean over all inputs, for each value of `for_each`."""
    found = []
    for tournament in tournaments(manifest, rows, by_experiment=True):
        name = tournament.where["experiment"]
        best = best_of(tournament, tournament.settings(tournament.rows))
        if best is None:
            log.warning(f"warning: {name} has no best point, as none has {manifest['best']} for every input")
            continue
        values = {key: best.rows[0][key] for key in manifest["for_each"]} | best.values
        extreme = "greatest" if manifest["directions"][manifest["best"]] == "max" else "least"
        log.warning(
            f"best for {name}: {described(values)}, with the {extreme} {manifest['best']}, {best.mean:.4g}"
        )
        if any(map(has_missed, best.rows)):
            log.warning("warning: that did not reach its tol or until_db")
        if best.edges:
            log.warning(f"warning: that lies at the edge of the grid in {', '.join(best.edges)}; widen it")
        config = manifest["points"][rows.index(best.rows[0])]["config"]
        point = {"experiment": name, "values": values, "mean": best.mean, "edges": best.edges}
        found.append(point | {"config": config})
    return found


def _own_config(point: Record, best: list[Record]) -> Record:
    """Return a best point's config. A shared key on which the experiments differ moves into its run."""
    config = {}
    for key, value in point["config"].items():
        if all(other["config"].get(key, value) == value for other in best):
            config[key] = value
        elif "." in key:  # it is a parameter of a user's method
            config[f"{point['experiment']}.runs.{point['values']['run']}.{key}"] = value
        else:
            log.warning(f"warning: best.yaml leaves out {key}={value}, as the experiments share that key")
    return config


def write_best(file: Path, best: list[Record], overrides: Record) -> None:
    """Write the config of the best points. `overrides` is the config that the sweep ran under."""
    config = merge({}, {key: value for key, value in overrides.items() if key != "sweeps"})
    for point in best:
        config = merge(config, _own_config(point, best))
    heading = "# The best point of this sweep, on all the data. Pass this file to --configfile.\n"
    write_text(file, heading + yaml.safe_dump(without_home(config), sort_keys=False))
    log.warning(f"--configfile {file} runs the best point")
