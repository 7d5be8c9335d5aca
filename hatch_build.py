"""Write the git commit into a wheel or a source archive, so that results can name it."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


def _commit(root: Path) -> str | None:
    """As `firmvi.workflow.provenance` gives it, which cannot be imported here."""
    if (root / "COMMIT").exists():  # a source archive
        return (root / "COMMIT").read_text().strip()
    if not (root / ".git").exists():
        return None
    try:
        commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=root, text=True).strip()
        status = ["git", "status", "--porcelain", "--", "src", "workflow", "Snakefile"]
        is_edited = bool(subprocess.check_output(status, cwd=root))
    except (OSError, subprocess.CalledProcessError):
        return None
    return f"{commit}+edited" if is_edited else commit


class CommitHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        commit = _commit(Path(self.root))
        if commit is None or version == "editable":
            return
        file = Path(self._folder.name, "COMMIT")
        file.write_text(commit + "\n")
        place = "firmvi/_bundled/COMMIT" if self.target_name == "wheel" else "COMMIT"
        build_data["force_include"][str(file)] = place

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()
