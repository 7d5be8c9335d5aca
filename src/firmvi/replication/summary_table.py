"""A sweep's summary in words: its cells, its caption, and the table as LaTeX."""

import math
from collections.abc import Iterable

from ..results.storage import Record
from ..results.summary import column_of
from ..results.tuning import SUMMARY_COLUMNS, described
from .conclusion import listed
from .latex import escaped

MOST_ROWS = 40  # A page of LaTeX's `article` holds about so many.
TITLES = {"psnr_db": "PSNR (dB)", "ssim": "SSIM", "truth_error_db": "Error (dB)"}


def where_of(row: Record) -> str:
    """Return the values of `for_each` that a row of the summary stands for."""
    keys = [key for key in row if key not in ("variant", *SUMMARY_COLUMNS)]
    renamed = {column_of(name, SUMMARY_COLUMNS): name for name in SUMMARY_COLUMNS}
    return described({renamed.get(key, key): row[key] for key in keys})


def cells(row: Record, rows: list[Record]) -> tuple[str, str]:
    """Return a row's mean ± sd, and its gain ± half of the interval. A metric's `rows` share decimals."""
    if row["mean"] is None:
        return "failed" if row["failed"] else "", ""
    sizes = [abs(other["mean"] or 0) for other in rows if other["metric"] == row["metric"]]
    largest = max(filter(math.isfinite, sizes), default=0) or 1
    decimals = min(max(0, 3 - math.floor(math.log10(largest))), 3) if largest >= 0.1 else None
    form = ".3g" if decimals is None else f".{decimals}f"
    mean = f"{row['mean']:{form}}" + ("" if row["sd"] is None else f" ± {row['sd']:{form}}")
    gain = ""
    first = next(other for other in rows if where_of(other) == where_of(row))
    if row["gain"] is not None and row["variant"] != first["variant"]:
        gain = f"{row['gain']:+{form}}"
        gain += "" if row["gain_high"] is None else f" ± {row['gain_high'] - row['gain']:{form}}"
    return mean.replace("-", "−").replace("inf", "∞"), gain.replace("-", "−").replace("inf", "∞")


def _some_variants(rows: Iterable[Record]) -> str:
    """Name the variants of these rows, up to five."""
    return listed(list(dict.fromkeys(row["variant"] for row in rows))[:5])


def caption(manifest: Record, rows: list[Record]) -> str:
    """Say what the numbers of a summary mean, with every caveat."""
    count = max(row["n"] for row in rows)
    sentences = [manifest["description"]]
    if count > 1:
        sentences.append(f"Mean ± standard deviation over {count} {manifest['units']}.")
    if len({row["variant"] for row in rows}) > 1:
        interval = ", ± half of its 95% interval" if count > 1 else ""
        firsts = {where_of(row): row["variant"] for row in reversed(rows)}
        first = rows[0]["variant"] if len(set(firsts.values())) == 1 else "its group's first row"
        sentences.append(f"The gain is the mean paired difference from {first}{interval}.")
    for place in dict.fromkeys(filter(None, (row["tuned_on"] for row in rows))):
        optimism = ", which flatters them" if place == "the truth" else ""
        sentences.append(f"Settings were tuned on {place}{optimism}.")
    if manifest["tuned_data"]:
        sentences.append(
            f"The tuning also chose {listed(manifest['tuned_data'])}, which may change the data."
        )
    if lacking := _some_variants(row for row in rows if row["mean"] is None):
        sentences.append(f"There is no mean where an input failed or has no value, as for {lacking}.")
    if gave_up := _some_variants(row for row in rows if row["gave_up"]):
        sentences.append(f"Some runs of {gave_up} stopped before their target, which understates their cost.")
    if not manifest["is_timed"] and any(metric.startswith("seconds") for metric in manifest["metrics"]):
        sentences.append("The runs were not timed alone, so their seconds are rough.")
    return " ".join(filter(None, sentences))


def _is_best(row: Record, block: list[Record], manifest: Record) -> bool:
    """Return whether a row has the best mean, among those whose runs reached their target."""
    rivals = [other for other in block if other["metric"] == row["metric"] and other["mean"] is not None]
    direction = manifest["directions"][row["metric"]]
    if len(rivals) < 2 or direction is None or row["gave_up"]:
        return False
    means = [other["mean"] for other in rivals if not other["gave_up"]]
    best = max(means) if direction == "max" else min(means)
    return row["mean"] == best


def _tabular(manifest: Record, rows: list[Record], metrics: list[str]) -> list[str]:
    titles = [f"{escaped(TITLES.get(metric, metric))} & Gain" for metric in metrics]
    lines = [
        rf"\begin{{tabular}}{{@{{}}l{'rr' * len(metrics)}@{{}}}}",
        r"\toprule",
        rf" & {' & '.join(titles)} \\",
    ]
    for where in dict.fromkeys(map(where_of, rows)):
        block = [row for row in rows if where_of(row) == where]
        lines.append(r"\midrule")
        if where:
            heading = escaped(where.replace("=", " = "))
            lines.append(rf"\multicolumn{{{1 + 2 * len(metrics)}}}{{@{{}}l}}{{\emph{{{heading}}}}} \\")
        for variant in dict.fromkeys(row["variant"] for row in block):
            line = [escaped(variant)]
            for row in (row for row in block if row["variant"] == variant and row["metric"] in metrics):
                mean, gain = map(escaped, cells(row, rows))
                line += [rf"\textbf{{\boldmath {mean}}}" if _is_best(row, block, manifest) else mean, gain]
            lines.append(" & ".join(line) + r" \\")
    return [*lines, r"\bottomrule", r"\end{tabular}\par\medskip"]


def summary_tex(manifest: Record, rows: list[Record]) -> str:
    """Return a LaTeX `table` with its caption. It has two metrics side by side, or one in a narrow column."""
    metrics = manifest["metrics"]
    shown = rows[: MOST_ROWS * len(metrics)]
    text = caption(manifest, rows)
    text += " The best mean is bold." if len(shown) == len(rows) else " Only the first rows are shown."
    across = 1 if (manifest["figure_width"] or math.inf) < 5 else 2
    lines = [r"% It needs \usepackage{booktabs}.", r"\begin{table}", rf"\caption{{{escaped(text)}}}"]
    lines.append(r"\medskip\centering\footnotesize\setlength{\tabcolsep}{4pt}")
    for start in range(0, len(metrics), across):
        lines += _tabular(manifest, shown, metrics[start : start + across])
    return "\n".join([*lines, r"\end{table}", ""])
