"""How a statement is judged from logged results. An experiment's `claims(evidence)` yields `Claim`s.

All but the claims about time are judged by what is counted, so their verdicts are the same on any machine.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from ..results.logged import LoggedRun, Spread, Timed, clock_spread, gain
from ..results.storage import Record
from . import published as paper

HOLDS, FAILS, INCOMPARABLE, UNDECIDED = "holds", "does not hold", "not comparable", "undecided"
# The criteria are ours; the paper sets none.
SNR_TOLERANCE_DB = 0.5  # ten seeds spread the signal's ratio by ±0.3 dB
CLEAR_IMPROVEMENT_DB = 2.0
CONSISTENT_BELOW, INCONSISTENT_ABOVE = 1e-8, 1e-3
MISFIT_TOLERANCE_DB = 0.5  # measured from another x_∞, the curves are off by 0.8 dB or more
# A ratio of times must exceed this, because a busy core can shift all rounds of a measurement alike, which no
# spread shows.
LOAD_MARGIN = 1.05
INCONSISTENT = "The equations are inconsistent"
_SAYS_INCONSISTENT = "The experiments are “problems with inconsistent nonlinear prescriptions”."


@dataclass(frozen=True)
class Claim:
    """A statement, and what this run found.

    Attributes
    ----------
    stated, reproduced, unit
        The paper's number or "yes", the value in this run, and what that value is.
    note
        The criterion by which the claim was judged.
    by
        "paper", or "ours" for a finding of this project.
    says
        The paper's words, in quotation marks where they are exact.
    is_timed, low, high
        Whether the value comes from this machine's clock, and then the ends of its spread.
    """

    claim: str
    stated: str | float
    reproduced: str | float | None
    verdict: str
    note: str = ""
    by: str = "paper"
    unit: str = ""
    says: str = ""
    is_timed: bool = False
    low: float | None = None
    high: float | None = None


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def judge(
    claim: str,
    stated: str | float,
    value: str | float | None,
    holds: bool,
    note: str = "",
    by: str = "paper",
    *,
    unit: str = "",
    says: str = "",
) -> Claim:
    if isinstance(value, float):
        value = _rounded(value)
    return Claim(claim, stated, value, HOLDS if holds else FAILS, note, by, unit, says)


def judge_time(
    claim: str, ratio: float, spread: Spread | None, is_gain: bool, note: str, by: str = "paper"
) -> Claim:
    """Judge whether a ratio of times is a gain, or a loss if not `is_gain`. Its whole spread must agree."""
    note += f" Undecided if the spread comes within {LOAD_MARGIN - 1:.0%} of no gain."
    undecided = Claim(claim, "yes", _rounded(ratio), UNDECIDED, note, by, "times as fast", is_timed=True)
    if spread is None:
        return undecided
    low, high = spread
    measured = replace(undecided, low=_rounded(low), high=_rounded(high))
    if low > LOAD_MARGIN:
        return replace(measured, verdict=HOLDS if is_gain else FAILS)
    if high < 1 / LOAD_MARGIN:
        return replace(measured, verdict=FAILS if is_gain else HOLDS)
    return measured


@dataclass(frozen=True)
class Evidence:
    """What claims are judged from: the record of the degraded input, and the results that are at hand."""

    observation: Record
    runs: Mapping[str, LoggedRun]
    timing: Timed | None = None

    @property
    def params(self) -> Record:
        return self.observation["parameters"]

    @property
    def facts(self) -> Record:
        return self.observation["facts"]

    @property
    def activations(self) -> tuple[LoggedRun, LoggedRun] | None:
        """The run with full activation and the matching run with block activation, if both are there."""
        pairs = [self.timing.runs] if self.timing else [("paper_full", "paper_block"), ("full", "block")]
        for full, block in pairs:
            if full in self.runs and block in self.runs:
                return self.runs[full], self.runs[block]
        return None

    def on_the_original(self, size: int, claim: Claim) -> Claim:
        """Withhold the verdict on a number, unless the source is the authors', at their size."""
        if reason := paper.why_not_the_original(self.observation, size):
            return replace(claim, verdict=INCOMPARABLE, note=reason)
        return claim


def number(
    evidence: Evidence,
    claim: str,
    fact: str,
    stated: float,
    tolerance: float,
    note: str = "",
    *,
    unit: str = "",
    says: str = "",
) -> Claim:
    value = evidence.facts[fact]
    holds = value is not None and abs(value - stated) <= tolerance
    criterion = f"Within {tolerance:g} of {stated:g}." if tolerance else f"Exactly {stated:g}."
    return judge(claim, stated, value, holds, f"{criterion} {note}".strip(), unit=unit, says=says)


def snr(evidence: Evidence, claim: str, fact: str, stated: float, note: str = "") -> Claim:
    if evidence.params["recipe"] == "printed":
        note = "The printed recipe sets this ratio."
    return number(evidence, claim, fact, stated, SNR_TOLERANCE_DB, note, unit="dB", says=f"{stated:.1f} dB.")


def _proved(certificate: Record, reach: float) -> Claim:
    """Judge inconsistency by a certificate. An exact solution would lie within `reach` of the limit."""
    misfit = certificate["misfit"]
    radius = certificate["radius"]
    if certificate["gap"] is not None:
        is_proved = certificate["is_inconsistent"]
        note = f"Proved if the misfit, {misfit:.3g}, exceeds the gap, {certificate['gap']:.2g}."
    else:
        is_proved = radius > reach
        note = f"The constraint is unbounded. No exact solution lies within {radius:.2g} of the limit"
        note += f", and the equations would confine one to {reach:.2g}." if math.isfinite(reach) else "."
    if is_proved:
        return Claim(INCONSISTENT, "yes", "a proof", HOLDS, note, says=_SAYS_INCONSISTENT)
    note += " So the question stays open."
    return Claim(INCONSISTENT, "yes", "no proof", UNDECIDED, note, says=_SAYS_INCONSISTENT)


def theory(evidence: Evidence, item: str, reach: float = math.inf) -> Iterator[Claim]:
    """Judge that a solution exists by this item of Proposition 4.3, and that the equations are inconsistent.

    Inconsistency is judged by the limit's certificate, or without one by the misfit that remains. `reach`
    bounds the distance from the limit to any exact solution, where the constraint does not.
    """
    limit = evidence.runs.get("limit")
    if limit is None:
        return
    condition = f"Proposition 4.3{item}"
    found = limit.record["existence"]
    note = "The solver verifies the same condition for the problem as it was built."
    yield judge(
        "A solution exists", condition, found, f"{condition}:" in found, note, says=f"By {condition}."
    )

    gap = limit.outcome["inconsistency"] / (limit.record["inconsistency_at_zero"] or 1.0)
    if limit.record.get("certificate") and gap > CONSISTENT_BELOW:
        yield _proved(limit.record["certificate"], reach)
        return
    claim = judge(
        INCONSISTENT,
        "yes",
        gap,
        gap > INCONSISTENT_ABOVE,
        f"Over {INCONSISTENT_ABOVE:g} of the misfit at x = 0 remains at the limit. "
        f"Between {CONSISTENT_BELOW:g} and that, it may come from incomplete convergence.",
        unit="of the misfit at x = 0 remains",
        says=_SAYS_INCONSISTENT,
    )
    if CONSISTENT_BELOW < gap <= INCONSISTENT_ABOVE:
        claim = replace(claim, verdict=UNDECIDED)
    yield claim


def recovery(
    evidence: Evidence, claim: str = "The recovery is better than the observation", of: str = "truth"
) -> Iterator[Claim]:
    """Judge that the recovery is closer to the original than the observation is.

    The baseline is the best a·observation + b, so neither a flat picture nor a brighter one passes.
    """
    if "recovered" not in evidence.runs:
        return
    scores = evidence.runs["recovered"].record["scores"]
    before = scores.get(f"rescaled_{of}_db")
    after = scores.get(f"{of}_error_db")
    if before is None or after is None:
        yield Claim(claim, "yes", None, INCOMPARABLE, "Cannot be scored on this source; see the figure.")
        return
    yield judge(
        claim,
        "yes",
        before - after,
        before - after >= CLEAR_IMPROVEMENT_DB,
        f"At least {CLEAR_IMPROVEMENT_DB:g} dB closer to the original than the best a·observation + b.",
        unit="dB closer",
        says="It shows the recovery in a figure, and gives no score.",
    )


def curve_shapes(evidence: Evidence, section: str) -> Iterator[Claim]:
    """Judge that each curve of the timing figure has the published shape, on an axis of iterations."""
    if evidence.timing is None or evidence.activations is None:
        return
    figure = paper.FIGURES[section]
    obstacle = paper.why_not_comparable(figure, evidence.observation, evidence.timing)
    for name, run in zip(("full", "block"), evidence.activations, strict=True):
        misfit = None if obstacle else paper.misfit_db(run.curve("iteration"), figure.curves[name])
        claim = judge(
            f"The curve of {name} activation has the published shape",
            "yes",
            misfit,
            misfit is not None and misfit <= MISFIT_TOLERANCE_DB,
            f"A root mean square gap of at most {MISFIT_TOLERANCE_DB:g} dB between −8 and −30 dB, "
            "once both curves are stretched to reach −30 dB together.",
            unit="dB of misfit",
            says=f"It shows the curve in Figure {figure.number}.",
        )
        if misfit is None:
            claim = replace(claim, verdict=INCOMPARABLE, note=obstacle or "The run does not reach −30 dB.")
        yield claim


def activation(evidence: Evidence, size: int, published: float) -> Iterator[Claim]:
    """Judge that block activation saves work and time.

    `published` is the figure's ratio of times to −30 dB, full over block, for an input of this `size`. It
    comes from the authors' machine, so it is shown beside ours and not judged.
    """
    if evidence.activations is None:
        return
    full, block = evidence.activations
    gained = gain(full, block)
    if gained is None:
        note = "The runs share no error level."
        yield Claim("Block activation saves time", "yes", None, INCOMPARABLE, note, is_timed=True)
        return
    level = f"to −{-gained.level_db:g} dB"
    yield judge(
        "Block activation saves operator work",
        "yes",
        gained.work,
        gained.work > 1,
        f"Full activation evaluates the costly operator more often {level}.",
        unit="times less work",
        says="It speaks of “time savings”; this is what saves the time.",
    )
    note = f"Full activation takes longer {level} on this machine."
    says = f"It speaks of “time savings”, and gives no factor. Its figure, at size {size}, shows {published}."
    if evidence.timing:
        ratio = evidence.timing.gain(full, block)
        spread = evidence.timing.spread(full, block)
        yield replace(judge_time("Block activation saves time", ratio, spread, True, note), says=says)
    elif full.params["timed"] and block.params["timed"]:
        spread = clock_spread(full, block, gained.seconds)
        yield replace(
            judge_time("Block activation saves time", gained.seconds, spread, True, note), says=says
        )
    yield from _beyond_the_paper(evidence, full, block, gained.work)


def _beyond_the_paper(evidence: Evidence, full: LoggedRun, block: LoggedRun, own: float) -> Iterator[Claim]:
    shared = gain(full, block, "limit")
    if shared is None:
        return
    if full.reference == "self":
        claim = "Against one shared limit the gain is smaller"
        note = (
            f"Block activation's gain to −{-shared.level_db:g} dB from the limit is below the {own:.3g} "
            "that it has against each run's own iterate."
        )
        yield judge(claim, "yes", shared.work, shared.work < own, note, "ours", unit="times less work")
    if "accelerated" not in evidence.runs:
        return
    over_full = gain(full, evidence.runs["accelerated"], "limit")
    over_block = gain(block, evidence.runs["accelerated"], "limit")
    if over_full and over_block:
        least = min(over_full.work, over_block.work)
        note = "The better activation needs more operator work than FISTA, to one distance from the limit."
        yield judge(
            "FISTA beats both activations", "yes", least, least > 1, note, "ours", unit="times less work"
        )
