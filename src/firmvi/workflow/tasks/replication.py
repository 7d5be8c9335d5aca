"""Write replication.html, and the config that its commands use."""

from typing import Any

from ...atomic import write_text
from ...replication.page import page_text
from ...results.storage import Record, save_overrides


def write_page(
    inputs: list[str], outputs: list[str], overrides: Record, references: str, **parts: Any
) -> None:
    """`overrides` is what this run's config set. `references`, a digest, only makes the job follow those."""
    page, overrides_file = outputs
    save_overrides(overrides_file, overrides)
    write_text(page, page_text(config=overrides_file if overrides else None, **parts))
