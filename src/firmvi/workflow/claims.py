"""The paper's numbers and claims, beside what was computed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from ..experiments.scores import psnr_db
from ..io.logged import LoggedRun, gain
from ..io.results import Record
from ..operators.proxification import LogShrink

HOLDS, FAILS, INCOMPARABLE, UNDECIDED = "holds", "does not hold", "not comparable", "undecided"
SNR_TOLERANCE_DB = 0.5
SPEED_UP_TOLERANCE = 0.25
CLEAR_IMPROVEMENT_DB = 2.0
SAME_PICTURE_PSNR_DB = 40.0


@dataclass(frozen=True)
class Stated:
    """What the paper says of one experiment. `numbers` are (claim, key in the facts, value, tolerance)."""

    section: str
    shape: list[int]
    existence: str
    speed_up: float | None  # seconds to −30 dB, full over block, read from the published curves
    numbers: tuple[tuple[str, str, float, float], ...]


STATED = {
    "clipped_blur": Stated(
        "5.1",
        [256, 256],
        "(ii)",
        None,
        (
            ("Blurred image-to-noise ratio (dB)", "measured_snr_db", 24.0, SNR_TOLERANCE_DB),
            ("Image-to-noise ratio behind the phase (dB)", "measured_phase_snr_db", 49.0, SNR_TOLERANCE_DB),
            ("Approximate mean pixel value", "mean_used", 138, 0.5),
        ),
    ),
    "piecewise_signal": Stated(
        "5.2",
        [1024],
        "(iii)",
        1.56,
        (
            ("SNR behind the block averages (dB)", "measured_segment_snr_db", -2.3, SNR_TOLERANCE_DB),
            ("SNR of the thresholded observations (dB)", "measured_snr_db", 17.8, SNR_TOLERANCE_DB),
            ("Largest finite difference of the original", "largest_difference", 0.025, 0.0025),
        ),
    ),
    "lowrank_text": Stated(
        "5.3",
        [256, 256],
        "(ii)",
        3.85,
        (
            ("Blurred image-to-noise ratio (dB)", "measured_snr_db", 17.6, SNR_TOLERANCE_DB),
            ("Rank of the observation", "observed_rank", 85, 0),
            ("Rank at the same threshold before the blur (erratum)", "rank_before_blur", 85, 0),
        ),
    ),
    "star_galaxy": Stated(
        "5.4", [600, 600], "(ii)", 2.48, (("Rank of the observation", "observed_rank", 22, 0),)
    ),
}


@dataclass(frozen=True)
class Claim:
    claim: str
    stated: str | float
    reproduced: str | float | None
    verdict: str
    note: str


def _judge(claim: str, stated: str | float, value: str | float | None, holds: bool, note: str) -> Claim:
    shown = float(f"{value:.4g}") if isinstance(value, float) else value
    return Claim(claim, stated, shown, HOLDS if holds else FAILS, note)


@dataclass(frozen=True)
class Evidence:
    """One experiment's record of its degraded inputs, and whichever of its runs are at hand."""

    observation: Record
    runs: Mapping[str, LoggedRun]

    @property
    def params(self) -> Record:
        return self.observation["parameters"]

    @property
    def stated(self) -> Stated:
        return STATED[self.params["experiment"]]

    def on_the_papers_source(self, claim: Claim) -> Claim:
        """Withhold the verdict on a number that depends on a source other than the paper's."""
        kind = self.params["origin"]["kind"]
        if kind == "original" and self.observation["shape"] == self.stated.shape:
            return claim
        source = {"original": "resized original", "own file": "file of your own"}.get(kind, kind)
        return replace(claim, verdict=INCOMPARABLE, note=f"Depends on the source, here a {source}.")


def _numbers(evidence: Evidence) -> Iterator[Claim]:
    for text, key, stated, tolerance in evidence.stated.numbers:
        value = evidence.observation["facts"][key]
        note = f"Tolerance {tolerance:g}."
        if key.endswith("snr_db") and evidence.params["recipe"] == "printed":
            note += " The printed recipe sets this ratio."
        holds = value is not None and abs(value - stated) <= tolerance
        yield evidence.on_the_papers_source(_judge(text, stated, value, holds, note))


def _theory(evidence: Evidence) -> Iterator[Claim]:
    if (limit := evidence.runs.get("limit")) is None:
        return
    condition, found = f"Proposition 4.3{evidence.stated.existence}", limit.record["existence"]
    yield _judge("A solution exists", condition, found, f"{condition}:" in found, "")
    gap = limit.outcome["inconsistency"] / limit.record["inconsistency_at_zero"]
    note = "Misfit at the limit over that at x = 0. Below 0.001 it may come from incomplete convergence."
    claim = _judge("The equations are inconsistent", "yes", gap, gap > 1e-3, note)
    yield claim if claim.verdict == HOLDS else replace(claim, verdict=UNDECIDED)


def _quality(evidence: Evidence) -> Iterator[Claim]:
    if (recovered := evidence.runs.get("recovered")) is None:
        return
    scores = recovered.record["scores"]
    note = f"Decibels by which the error is below the observation's; needs {CLEAR_IMPROVEMENT_DB:g}."
    pairs = {"The recovery is better than the observation": ("observed_error_db", "truth_error_db")}
    if evidence.params["experiment"] == "star_galaxy":
        pairs = {
            f"The {layer} layer is recovered": (f"observed_{layer}_error_db", f"{layer}_error_db")
            for layer in ("stars", "galaxy")
        }
    for text, (before, after) in pairs.items():
        if scores.get(before) is None or scores.get(after) is None:
            yield Claim(text, "yes", None, INCOMPARABLE, "Cannot be scored on this source; see the figure.")
        else:
            gained = scores[before] - scores[after]
            yield _judge(text, "yes", gained, gained >= CLEAR_IMPROVEMENT_DB, note)


def _penalties(evidence: Evidence) -> Iterator[Claim]:
    if not {"recovered", "recovered_log"} <= evidence.runs.keys():
        return
    l1, log = evidence.runs["recovered"], evidence.runs["recovered_log"]
    ratio = l1.record["scores"]["sharpness"] / (log.record["scores"]["sharpness"] or float("nan"))
    counts = f"{l1.outcome['iterations']:,} and {log.outcome['iterations']:,}"
    note = f"Ratio of root-mean-square gradients, after {counts} iterations; must exceed 1."
    yield _judge(
        "The ℓ¹ penalty gives a sharper image than the logarithmic one", "yes", ratio, ratio > 1, note
    )
    rho = log.params["sparsity"]
    if rho**4 > 0.05:
        beta = LogShrink(rho, 0.05 / rho**2).beta
        yield _judge("β for γ = 0.05/ρ₂²", 0.95, beta, abs(beta - 0.95) < 0.005, "γ = 0.05 ρ₂² gives 0.95.")


def _activation(evidence: Evidence) -> Iterator[Claim]:
    stated = evidence.stated.speed_up
    if stated is None or not {"full", "block"} <= evidence.runs.keys():
        return
    full, block = evidence.runs["full"], evidence.runs["block"]
    if (gained := gain(full, block)) is None:
        yield Claim(
            "Block activation saves time", "yes", None, INCOMPARABLE, "The runs share no error level."
        )
        return
    how = f"Full over block, to {gained.level_db:g} dB" + (
        f", svd={s}." if (s := full.params.get("svd")) else "."
    )
    ratios = {"time": gained.seconds} if full.params["timed"] and block.params["timed"] else {}
    for cost, ratio in (ratios | {"operator work": gained.work}).items():
        yield _judge(f"Block activation saves {cost}", "yes", ratio, ratio > 1, how)
        close = abs(ratio / stated - 1) <= SPEED_UP_TOLERANCE
        note = f"{how} Against the published ratio of times, within {SPEED_UP_TOLERANCE:.0%}."
        yield evidence.on_the_papers_source(_judge(f"Speed-up in {cost}", stated, ratio, close, note))
    if evidence.params["experiment"] == "lowrank_text":
        psnr = psnr_db(block.solution, full.solution)
        note = f"PSNR (dB) between the timed runs' last iterates; needs {SAME_PICTURE_PSNR_DB:g}."
        yield _judge(
            "Both activations give the same picture", "yes", psnr, psnr >= SAME_PICTURE_PSNR_DB, note
        )


def claim_rows(evidence: Evidence) -> list[Record]:
    """A row per claim that the evidence bears on."""
    where = {"experiment": evidence.params["experiment"], "section": evidence.stated.section}
    groups = (_numbers, _theory, _quality, _penalties, _activation)
    return [where | vars(claim) for group in groups for claim in group(evidence)]
