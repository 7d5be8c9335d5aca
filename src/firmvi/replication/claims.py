"""The claims of the paper's four experiments, and our own findings on them."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..experiments.shared import scores
from ..operators.nonlinear.proxification import LogShrink
from . import verdicts
from .verdicts import Claim, Evidence

# These are the sides, or the length, of the authors' inputs.
CLIPPED_BLUR_SIZE = 256
PIECEWISE_SIGNAL_SIZE = 1024
LOWRANK_TEXT_SIZE = 256
STAR_GALAXY_SIZE = 600
SAME_PICTURE_PSNR_DB = 40.0  # our criterion: an error of 1% of the range
LAYERS = ("stars", "galaxy")


def clipped_blur(evidence: Evidence) -> Iterator[Claim]:
    for claim in (
        verdicts.snr(evidence, "Blurred image-to-noise ratio (dB)", "measured_snr_db", 24.0),
        verdicts.snr(evidence, "Image-to-noise ratio behind the phase (dB)", "measured_phase_snr_db", 49.0),
        verdicts.number(evidence, "Approximate mean pixel value", "mean_used", 138, 0.5, unit="grey levels"),
    ):
        yield evidence.on_the_original(CLIPPED_BLUR_SIZE, claim)
    yield from verdicts.theory(evidence, "(ii)")
    yield from verdicts.recovery(evidence)


def _reach_of_exact_signals(evidence: Evidence) -> float:
    """Bound ‖x* − x‖, for the limit x and any x* that meets the equations.

    With P the averaging over segments, it is ‖P x* − P x‖ + ‖x* − P x*‖ + ‖x − P x‖. The first is x's gap in
    that prescription. In the second, no entry exceeds the bound on the differences times a segment's length.
    A model that leaves out either prescription has no such bound.
    """
    limit = evidence.runs.get("limit")
    if limit is None or not limit.record.get("certificate"):
        return math.inf
    gaps = dict(limit.record["gaps"])
    if not {"segments", "differences"} <= gaps.keys():
        return math.inf
    params = limit.params
    x = limit.solution
    amplitude = evidence.facts["threshold_used"] / params["threshold"]
    difference = params["difference_bound"] * amplitude * (params["scale_from_length"] or x.size) / x.size
    deviation = difference * math.ceil(x.size / params["segments"]) * math.sqrt(x.size)
    return gaps["segments"] + deviation + float(np.linalg.norm(x))


def piecewise_signal(evidence: Evidence) -> Iterator[Claim]:
    largest = evidence.facts["largest_difference"]
    proxified = "Measured on the noisy proxified data."
    for claim in (
        verdicts.snr(evidence, "SNR behind the block averages (dB)", "measured_segment_snr_db", -2.3),
        verdicts.snr(
            evidence, "SNR of the thresholded observations (dB)", "measured_snr_db", 17.8, proxified
        ),
        verdicts.judge(
            "Bound on the finite differences of the original",
            0.025,
            largest,
            largest <= 0.025,
            "No difference of the original exceeds 0.025.",
            unit="at the steepest",
            says="“A bound ρ₂ = 0.025 on the magnitude of the finite differences” of the original.",
        ),
    ):
        yield evidence.on_the_original(PIECEWISE_SIGNAL_SIZE, claim)
    yield from verdicts.theory(evidence, "(iii)", _reach_of_exact_signals(evidence))
    yield from verdicts.recovery(evidence)
    yield from verdicts.curve_shapes(evidence, "5.2")
    yield from verdicts.activation(evidence, PIECEWISE_SIGNAL_SIZE, 1.56)


def _penalties(evidence: Evidence) -> Iterator[Claim]:
    if not {"recovered", "recovered_log"} <= evidence.runs.keys():
        return
    l1 = evidence.runs["recovered"]
    log = evidence.runs["recovered_log"]
    sharper = l1.record["scores"]["sharpness"] / (log.record["scores"]["sharpness"] or float("nan"))
    counts = f"{l1.outcome['iterations']:,} and {log.outcome['iterations']:,}"
    note = f"Ratio of root-mean-square gradients, after {counts} iterations; must exceed 1."
    claim = "The ℓ¹ penalty gives a sharper image than the logarithmic one"
    says = "The ℓ¹ penalty “yields a sharper recovery”."
    yield verdicts.judge(claim, "yes", sharper, sharper > 1, note, unit="times as sharp", says=says)
    rho = log.params["sparsity"]
    if rho**4 > 0.05:  # Q is defined only above this value.
        eta = 0.05 / rho**3 + np.linspace(0, rho, 10_001)
        slope = 0.95 * float(np.max(np.diff(LogShrink(rho, 0.05 / rho**2)(eta)) / np.diff(eta)))
        note = "Its steepest slope, which must not exceed 1."
        claim = "0.95 Q is firmly nonexpansive for γ = 0.05/ρ₂²"
        says = "It “is firmly nonexpansive”."
        yield verdicts.judge(claim, "yes", slope, slope <= 1, note, unit="at the steepest", says=says)


def _same_picture(evidence: Evidence) -> Iterator[Claim]:
    if (pair := evidence.activations) is None:
        return
    full, block = pair
    if "recovered_error_db" in full.history and "recovered" in evidence.runs:
        picture = evidence.runs["recovered"].solution
        psnr = scores.psnr_db(0 * picture, picture) - float(full.errors("recovered").min())
        between = "Figure 8(c) and the nearest fully activated iterate"
    elif full.reference != "self":
        psnr = scores.psnr_db(block.solution, full.solution)
        between = "the runs' last iterates"
    else:
        return
    note = f"At least {SAME_PICTURE_PSNR_DB:g} dB between {between}."
    claim = "Both activations give the same picture"
    says = "They “yield visually indistinguishable recoveries”."
    yield verdicts.judge(claim, "yes", psnr, psnr >= SAME_PICTURE_PSNR_DB, note, unit="dB of PSNR", says=says)


def lowrank_text(evidence: Evidence) -> Iterator[Claim]:
    says = "The observation “is a rank-85 compression”."
    before = verdicts.number(evidence, "85 is the rank before the blur", "rank_before_blur", 85, 2)
    for claim in (
        verdicts.snr(evidence, "Blurred image-to-noise ratio (dB)", "measured_snr_db", 17.6),
        verdicts.number(evidence, "Rank of the observation", "observed_rank", 85, 2, says=says),
        replace(before, by="ours"),
    ):
        yield evidence.on_the_original(LOWRANK_TEXT_SIZE, claim)
    yield from verdicts.theory(evidence, "(ii)")
    yield from verdicts.recovery(evidence)
    yield from _penalties(evidence)
    yield from _same_picture(evidence)
    yield from verdicts.curve_shapes(evidence, "5.3")
    yield from verdicts.activation(evidence, LOWRANK_TEXT_SIZE, 3.85)


def star_galaxy(evidence: Evidence) -> Iterator[Claim]:
    says = "It is a “rank-22 approximation”."
    rank = verdicts.number(evidence, "Rank of the observation", "observed_rank", 22, 0, says=says)
    yield evidence.on_the_original(STAR_GALAXY_SIZE, rank)
    yield from verdicts.theory(evidence, "(ii)")
    for layer in LAYERS:
        # The paper scores no layer, because the true layers are known only for our stand-in.
        for claim in verdicts.recovery(evidence, f"The {layer} layer is recovered", layer):
            yield replace(claim, by="ours", says="")
    yield from verdicts.curve_shapes(evidence, "5.4")
    yield from verdicts.activation(evidence, STAR_GALAXY_SIZE, 2.48)
    timing = evidence.timing
    if timing and "as_run" in timing.record["seconds_per_iteration"]:
        full, block = (evidence.runs[name] for name in timing.runs)
        fast = timing.gain(full, block, "limit", "as_run")
        slow = timing.gain(full, block, "limit", "figure")
        spread = timing.spread(full, block, "limit", "as_run")
        note = (
            f"It takes longer to one distance from the limit; with a full SVD it is {slow:.2f} times as fast."
        )
        yield verdicts.judge_time(
            "With our fast SVD block activation loses time", fast, spread, False, note, "ours"
        )
