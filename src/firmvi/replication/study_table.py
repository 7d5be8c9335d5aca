"""The study's table in words, for the page and as LaTeX."""

import re

from ..results.storage import Record

_SPECIAL = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_SPECIAL |= {"<": r"\textless{}", ">": r"\textgreater{}", "γ": r"$\gamma$", "−": "$-$", "–": "--", "`": ""}
_SPECIAL |= {character: f"\\{character}" for character in "&%$#_{}"}


def _number(value: float) -> str:
    """Format a number with at least three digits. From 99.95 on, three would end in a bare point."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def _with_range(row: Record, name: str) -> str:
    if row[name] is None:
        return ""
    low, high = _number(row[f"{name}_min"]), _number(row[f"{name}_max"])
    return _number(row[name]) if low == high else f"{_number(row[name])} ({low}–{high})"


def cells(row: Record) -> dict[str, str]:
    return {
        "Contender": row["label"],
        "Step": row["step"] or "",
        "Bound": "" if row["bound"] is None else f"{row['bound']:.3g}",
        "Work": _with_range(row, "work"),
        "Gain": _with_range(row, "gain"),
        "Seconds": "" if row["seconds"] is None else _number(row["seconds"]),
        "Rank": str(row["rank"] or ""),
    }


def notes(rows: list[Record]) -> list[str]:
    """Return the notes on the rows of one experiment."""
    lines = [f"There is no rank: {rows[0]['no_rank']}."] if rows[0]["no_rank"] else []
    return lines + [f"{row['label']}: {row['note']}." for row in rows if row["note"]]


def terms(study: Record) -> str:
    first = study["rows"][0]
    level = f"{first['level_db']:g}".replace("-", "−")
    text = (
        f"Costly work to come within {level} dB of one limit, from one start and with one budget: the "
        f"geometric mean and the range over {first['seeds']} seeds. A gain is the best built-in contender's "
        "work over this one's, paired by seed. Each step is divided by the bound beside it."
    )
    if any(row["seconds"] for row in study["rows"]):
        text += " Seconds are iterations times a cost that was measured alone, with any SVD in full."
    return text


def _escaped(text: str) -> str:
    """Escape text for LaTeX. A character that pdfLaTeX may not know becomes a question mark."""
    known = re.sub(r"[^ -~γ−–]", "?", " ".join(text.split()))
    return "".join(_SPECIAL.get(character, character) for character in known)


def booktabs(study: Record) -> str:
    columns = list(cells(study["rows"][0]))
    lines = [f"% {_escaped(terms(study))}", r"% It needs \usepackage{booktabs}.", r"\begin{tabular}{llrrrrr}"]
    lines += [r"\toprule", " & ".join(columns) + r" \\"]
    for name in dict.fromkeys(row["experiment"] for row in study["rows"]):
        rows = [row for row in study["rows"] if row["experiment"] == name]
        lines += [r"\midrule", rf"\multicolumn{{{len(columns)}}}{{l}}{{\emph{{{_escaped(name)}}}}} \\"]
        lines += [" & ".join(map(_escaped, cells(row).values())) + r" \\" for row in rows]
        for note in notes(rows):
            lines.append(
                rf"\multicolumn{{{len(columns)}}}{{p{{0.9\linewidth}}}}{{\footnotesize {_escaped(note)}}} \\"
            )
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
