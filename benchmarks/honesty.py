"""How often `converged` is wrong, and how often it is reached, on drawn problems with known solutions."""

import math
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import firmvi as fv

from .drawn import draw

SMALL, LARGE, FIRST_SEED = 4000, 400, 500_000  # the rule was developed on lower seeds
LAST_DECADE = 8


def _outcome(seed: int, large: bool) -> tuple[int, bool, float]:
    drawn = draw(seed, large)
    result = fv.solve(drawn.problem)
    return min(int(math.log10(drawn.condition)), LAST_DECADE), result.converged, drawn.error(result.x)


def stopping() -> Iterator[dict[str, str]]:
    """With the default options, by the decade of the condition number.

    Wrong is an error above 1% of the spread.
    """
    found: dict[int, dict[bool, list[tuple[int, bool, float]]]] = defaultdict(lambda: {False: [], True: []})
    kinds = [False] * SMALL + [True] * LARGE
    seeds = range(FIRST_SEED, FIRST_SEED + len(kinds))
    with ProcessPoolExecutor() as pool:
        outcomes = pool.map(_outcome, seeds, kinds, chunksize=10)
        for seed, large, (decade, converged, error) in zip(seeds, kinds, outcomes, strict=True):
            found[decade][large].append((seed, converged, error))
    for decade, by_size in sorted(found.items()):
        row = {"condition": f"1e{decade}" + " and more" * (decade == LAST_DECADE)}
        for name, runs in (("3 to 30 unknowns", by_size[False]), ("1,200 unknowns", by_size[True])):
            row[name] = (
                f"{sum(converged for _, converged, _ in runs) / max(len(runs), 1):.0%} of {len(runs):,}"
            )
        errors = {seed: error for runs in by_size.values() for seed, converged, error in runs if converged}
        yield row | {
            "wrong seeds": ", ".join(str(seed) for seed, error in errors.items() if error > 0.01) or "none",
            "largest error": f"{max(errors.values(), default=0):.2%}",
        }
