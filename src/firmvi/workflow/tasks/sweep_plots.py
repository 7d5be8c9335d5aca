"""Draw a sweep's plots."""

import gc
from pathlib import Path

from ...atomic import write_text
from ...plots.style import render_with_a_paper_copy
from ...plots.sweeps import plots_of
from ...results.locations import STORE
from ...results.storage import load_record, save_record
from ..reruns import uses
from ..reruns.receipts import digests


def write_sweep_plots(inputs: list[str], outputs: list[str], record: str) -> None:
    """Draw the plots and list their digests. Snakemake could follow a folder only by its date.

    A PDF has no title and no footer. What those say is in captions.txt.
    """
    listing, folder = outputs
    uses.ignore([STORE])  # The plots show the table's points, and stay when the store loses or replaces them.
    sweep = load_record(record)
    Path(folder).mkdir(parents=True, exist_ok=True)
    captions = []
    for name, draw in plots_of(sweep):
        caption = render_with_a_paper_copy(draw, f"{folder}/{name}", sweep["manifest"].get("figure_width"))
        captions.append(f"{name}.pdf: {caption}\n")
        gc.collect()  # A figure refers to itself, so its pixels would stay in memory.
    write_text(f"{folder}/captions.txt", "".join(captions))
    plots = sorted(map(str, Path(folder).iterdir()))
    for plot in plots:
        uses.note("file", plot)
    save_record(listing, {"table": digests([record]), "plots": digests(plots)})
