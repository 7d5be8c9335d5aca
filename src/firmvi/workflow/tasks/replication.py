"""Write replication.html, and the config that its commands use."""

from typing import Any

from ...atomic import write_text
from ...replication.page import page_text
from ...results.storage import Record, save_overrides


def write_page(
    inputs: list[str], outputs: list[str], overrides: Record, references: str, **parts: Any
) -> None:
    """Write the page, and the config keys that this run changed, which are `overrides`.

    `references` is a digest of the reference values. It only makes the job run again when they change.
    """
    page, overrides_file = outputs
    save_overrides(overrides_file, overrides)
    write_text(page, page_text(config=overrides_file if overrides else None, **parts))
