"""How a statement is judged from logged results. An experiment's `claims(evidence)` yields `Claim`s."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from ..io.logged import LoggedRun, Timed, gain
from ..io.results import Record

HOLDS, FAILS, INCOMPARABLE, UNDECIDED = "holds", "does not hold", "not comparable", "undecided"
SNR_TOLERANCE_DB = 0.5
SPEED_UP_TOLERANCE = 0.25
CLEAR_IMPROVEMENT_DB = 2.0
CONSISTENT_BELOW, INCONSISTENT_ABOVE = 1e-8, 1e-3


@dataclass(frozen=True)
class Claim:
    """`by` is "paper", or "ours" for a finding of this project."""

    claim: str
    stated: str | float
    reproduced: str | float | None
    verdict: str
    note: str = ""
    by: str = "paper"


def judge(
    claim: str, stated: str | float, value: str | float | None, holds: bool, note: str = "", by: str = "paper"
) -> Claim:
    shown = float(f"{value:.4g}") if isinstance(value, float) else value
    return Claim(claim, stated, shown, HOLDS if holds else FAILS, note, by)


@dataclass(frozen=True)
class Evidence:
    """An experiment's record of its degraded inputs, and whichever of its results are at hand."""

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
        """A run with full activation, and its twin with block activation."""
        pairs = [self.timing.runs] if self.timing else [("paper_full", "paper_block"), ("full", "block")]
        return next(((self.runs[a], self.runs[b]) for a, b in pairs if {a, b} <= self.runs.keys()), None)

    def on_the_original(self, size: int, claim: Claim) -> Claim:
        """Withhold the verdict on a number, unless the source is the authors', at their size."""
        kind = self.params["origin"]["kind"]
        if kind == "original" and set(self.observation["shape"]) == {size}:
            return claim
        source = {"original": "resized original", "own file": "file of your own"}.get(kind, kind)
        return replace(claim, verdict=INCOMPARABLE, note=f"Depends on the source, here a {source}.")


def number(
    evidence: Evidence, claim: str, fact: str, stated: float, tolerance: float, note: str = ""
) -> Claim:
    value = evidence.facts[fact]
    holds = value is not None and abs(value - stated) <= tolerance
    return judge(claim, stated, value, holds, f"Tolerance {tolerance:g}. {note}".strip())


def snr(evidence: Evidence, claim: str, fact: str, stated: float, note: str = "") -> Claim:
    note = "The printed recipe sets this ratio." if evidence.params["recipe"] == "printed" else note
    return number(evidence, claim, fact, stated, SNR_TOLERANCE_DB, note)


def theory(evidence: Evidence, item: str) -> Iterator[Claim]:
    """That a solution exists by this item of Proposition 4.3, and that the equations are inconsistent."""
    if (limit := evidence.runs.get("limit")) is None:
        return
    condition = f"Proposition 4.3{item}"
    found = limit.record["existence"]
    yield judge("A solution exists", condition, found, f"{condition}:" in found)
    gap = limit.outcome["inconsistency"] / (limit.record["inconsistency_at_zero"] or 1.0)
    note = (
        f"Misfit at the limit over that at x = 0. Between {CONSISTENT_BELOW:g} and {INCONSISTENT_ABOVE:g} "
        "it may come from incomplete convergence."
    )
    claim = judge("The equations are inconsistent", "yes", gap, gap > INCONSISTENT_ABOVE, note)
    yield replace(claim, verdict=UNDECIDED) if CONSISTENT_BELOW < gap <= INCONSISTENT_ABOVE else claim


def recovery(
    evidence: Evidence, claim: str = "The recovery is better than the observation", of: str = "truth"
) -> Iterator[Claim]:
    """The yardstick is the best a·observation + b, so neither a flat picture nor a brighter one passes."""
    if (recovered := evidence.runs.get("recovered")) is None:
        return
    before, after = (recovered.record["scores"].get(key) for key in (f"rescaled_{of}_db", f"{of}_error_db"))
    if before is None or after is None:
        yield Claim(claim, "yes", None, INCOMPARABLE, "Cannot be scored on this source; see the figure.")
        return
    note = f"Decibels gained over the best a·observation + b; needs {CLEAR_IMPROVEMENT_DB:g}."
    yield judge(claim, "yes", before - after, before - after >= CLEAR_IMPROVEMENT_DB, note)


def activation(evidence: Evidence, size: int, published: float) -> Iterator[Claim]:
    """What the timing figure shows. `published` is its ratio of times to −30 dB, full over block."""
    if (pair := evidence.activations) is None:
        return
    if (gained := gain(*pair)) is None:
        yield Claim(
            "Block activation saves time", "yes", None, INCOMPARABLE, "The runs share no error level."
        )
        return
    how = f"Full over block, to {gained.level_db:g} dB."
    yield judge("Block activation saves operator work", "yes", gained.work, gained.work > 1, how)
    if evidence.timing or all(run.params["timed"] for run in pair):
        ratio = evidence.timing.gain(*pair) if evidence.timing else gained.seconds
        yield judge("Block activation saves time", "yes", ratio, ratio > 1, how)
        note = f"{how} Read from the published curves; tolerance {SPEED_UP_TOLERANCE:.0%}."
        claim = judge(
            "Speed-up in time", published, ratio, abs(ratio / published - 1) <= SPEED_UP_TOLERANCE, note
        )
        if not evidence.timing or not evidence.timing.record["as_published"]:
            claim = replace(
                claim, verdict=INCOMPARABLE, note="These runs do not follow the paper's protocol."
            )
        yield evidence.on_the_original(size, claim)
    yield from _beyond_the_paper(evidence, *pair, gained.work)


def _beyond_the_paper(evidence: Evidence, full: LoggedRun, block: LoggedRun, own: float) -> Iterator[Claim]:
    if (shared := gain(full, block, "limit")) is None:
        return
    how = f"to {shared.level_db:g} dB from the limit"
    if full.yardstick == "self":
        note = f"Operator work, full over block, {how}; {own:.3g} against each run's own iterate."
        claim = "Against one shared limit the gain is smaller"
        yield judge(claim, "yes", shared.work, shared.work < own, note, "ours")
    if fista := evidence.runs.get("accelerated"):
        ratios = [found.work for run in (full, block) if (found := gain(run, fista, "limit"))]
        if len(ratios) == 2:
            note = "Operator work of the better activation over FISTA's, to the same distance from the limit."
            yield judge("FISTA beats both activations", "yes", min(ratios), min(ratios) > 1, note, "ours")
