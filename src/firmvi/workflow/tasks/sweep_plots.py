"""Draw a sweep's plots."""

from pathlib import Path

from ...plots.style import render
from ...plots.sweeps import plots_of
from ...results.storage import load_record, save_record
from ..reruns.receipts import digests


def write_sweep_plots(inputs: list[str], outputs: list[str], record: str) -> None:
    """Draw the plots and list their digests. Snakemake could follow a folder only by its date."""
    listing, folder = outputs
    Path(folder).mkdir(parents=True, exist_ok=True)
    written = []
    for name, draw in plots_of(load_record(record)):
        paths = [f"{folder}/{name}.png", f"{folder}/{name}.pdf"]
        render(draw, paths)
        written += paths
    save_record(listing, {"table": digests([record]), "plots": digests(written)})
