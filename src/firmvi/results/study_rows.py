"""The rows of the study's tables: each contender's costs, ranks and gains, and its curves."""

from collections.abc import Iterator, Mapping

from .logged import RESIDUAL, LoggedRun
from .ranking import SOLVED, Contender, mean_of, ranks, why_no_rank
from .storage import Record


def _mean_and_range(name: str, values: list[float]) -> Record:
    if not values:
        return {name: None, f"{name}_min": None, f"{name}_max": None}
    return {name: mean_of(values), f"{name}_min": min(values), f"{name}_max": max(values)}


def _note(contender: Contender, level_db: float) -> str:
    """Say why a contender has no cost, if it has none. Any advice follows a semicolon."""
    if contender.error:
        return f"failed: {contender.error}"
    against = contender.against
    missed = [run for run in contender.runs.values() if run.cost_to(level_db, "work", against) is None]
    if not missed:
        return ""
    residual = max(run.outcome["residual"] for run in missed)
    if against != RESIDUAL and residual <= SOLVED:
        found = f"it found another solution than the limit, with the residual {residual:.0e}"
        return f"{found}; use `measure: residual`"
    nearest = max(run.errors(against).min() for run in missed)
    seeds = f" with {len(missed)} of {len(contender.runs)} seeds" if len(contender.runs) > 1 else ""
    return f"not reached within the budget{seeds}, and got to {nearest:.1f} dB".replace("-", "−")


def _gains(costs: Mapping[str, list[float]], name: str, other: str | None) -> list[float]:
    """Return the other contender's costs divided by this one's, paired by seed."""
    if other is None or not costs[other] or min(costs[name], default=0) <= 0:
        return []
    return [theirs / ours for theirs, ours in zip(costs[other], costs[name], strict=True)]


def _is_the_papers_strategy(contender: Contender) -> bool:
    if contender.error or not contender.is_built_in:
        return False
    outcome = contender.first.outcome
    return outcome["algorithm"] == "block" and outcome["activation"].startswith(("cyclic", "every_"))


def _compared(
    contenders: list[Contender], costs: Mapping[str, list[float]], suffix: str
) -> dict[str, Record]:
    """Return each contender's rank and gains in one kind of cost, in columns with this suffix.

    `gain` is over the best built-in contender, or else over the best of all. A user's rule runs in the
    paper's algorithm and has no momentum, so it also gets its gain over the paper's own strategy.
    """
    rank_of = ranks(costs)
    built_in = [each.name for each in contenders if each.is_built_in and each.name in rank_of]
    best = min(built_in or rank_of, key=lambda name: mean_of(costs[name]), default=None)
    papers = next((each.name for each in contenders if _is_the_papers_strategy(each)), None)
    columns = {}
    for each in contenders:
        gains = _gains(costs, each.name, best)
        is_rule = not each.is_built_in and not each.error and each.first.outcome["algorithm"] == "block"
        over_papers = _gains(costs, each.name, papers) if is_rule else []
        columns[each.name] = {
            f"rank{suffix}": rank_of.get(each.name),
            **_mean_and_range(f"gain{suffix}", gains),
            f"gain{suffix}_against": best if gains else None,
            f"gain{suffix}_over_block": mean_of(over_papers) if over_papers else None,
        }
    return columns


def _what_ran(contender: Contender) -> Record:
    first = contender.first
    if first.error:
        return dict.fromkeys(("algorithm", "activation", "ran", "step", "bound", "parameters", "budget"))
    return {
        "algorithm": first.outcome["algorithm"],
        "activation": first.outcome["activation"],
        "ran": first.short_label,
        **first.terms,
        "parameters": first.own_parameters,
        "budget": first.record.get("budget"),
    }


def study_rows(
    experiment: str, contenders: list[Contender], limits: list[LoggedRun], level_db: float
) -> Iterator[Record]:
    """Yield the study's row for each contender on one experiment. Residuals are compared without `limits`."""
    no_rank = why_no_rank(limits, level_db)
    work = {each.name: each.costs(level_db, "work") for each in contenders}
    seconds = {each.name: each.timed_costs(level_db) for each in contenders}
    nothing: dict[str, list[float]] = {name: [] for name in work}
    by_work = _compared(contenders, nothing if no_rank else work, "")
    by_seconds = _compared(contenders, nothing if no_rank else seconds, "_seconds")
    for each in contenders:
        ran = _what_ran(each)
        set_up, pace = each.clock or (None, None)
        yield {
            "experiment": experiment,
            "contender": each.name,
            "label": each.given_label or (each.name if each.first.error else each.first.method_label),
            **_mean_and_range("work", work[each.name]),
            **by_work[each.name],
            **_mean_and_range("seconds", seconds[each.name]),
            **by_seconds[each.name],
            "seconds_per_iteration": pace,
            "setup_seconds": set_up,
            **ran,
            "seeds": len(each.runs),
            "level_db": level_db,
            "limit_error_db": max(
                (limit.record.get("own_error_db") or 0.0 for limit in limits), default=None
            ),
            "no_rank": no_rank,
            "note": _note(each, level_db),
        }


CURVE_COLUMNS = ["experiment", "contender", "seed", "iteration", "work", "seconds", "error_db"]


def curve_rows(experiment: str, contender: Contender) -> Iterator[Record]:
    """Yield a row of the study's curves for each check of each of a contender's runs."""
    for seed, run in contender.runs.items():
        if run.error:
            continue
        checks = zip(
            run.history["iteration"], run.history["work"], run.errors(contender.against), strict=True
        )
        for iteration, work, error in checks:
            seconds = contender.seconds(iteration)
            cells = (experiment, contender.name, seed, int(iteration), work, seconds, error)
            yield dict(zip(CURVE_COLUMNS, cells, strict=True))
