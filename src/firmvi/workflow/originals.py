"""Fetch the authors' repository, at the commit that the reproduction was checked against."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from ..atomic import write_text
from ..experiments.runner.mistakes import stop_on_bad_input
from ..io.files import InputError

REPOSITORY = "https://github.com/zevwoodstock/SCINE"
COMMIT = "0be13d974002c0ae9ce7ec81a56011a07b18d0a2"
CACHE = Path(".cache", "originals")


def fetch_originals() -> Path:
    """Clone the authors' repository if that has not been done, and return its folder.

    The variables FIRMVI_ORIGINALS_REPOSITORY and FIRMVI_ORIGINALS_COMMIT can name a mirror.
    """
    repository = os.getenv("FIRMVI_ORIGINALS_REPOSITORY", REPOSITORY)
    commit = os.getenv("FIRMVI_ORIGINALS_COMMIT", COMMIT)
    if (folder := CACHE.resolve() / commit).is_dir():
        return folder
    write_text(CACHE / ".gitignore", "*\n")
    print(f"Cloning {repository} into {CACHE}", file=sys.stderr)
    partial = tempfile.mkdtemp(prefix=".partial-", dir=CACHE)
    patience = {"GIT_TERMINAL_PROMPT": "0", "GIT_HTTP_LOW_SPEED_LIMIT": "1", "GIT_HTTP_LOW_SPEED_TIME": "60"}
    try:
        for command in (
            ["clone", "--quiet", "--no-checkout", "--", repository, partial],
            ["-C", partial, "checkout", "--quiet", "--detach", commit, "--"],
        ):
            subprocess.run(
                ["git", *command], check=True, capture_output=True, text=True, env=os.environ | patience
            )
        os.replace(partial, folder)
    except (OSError, subprocess.CalledProcessError) as error:
        cause = (getattr(error, "stderr", "") or str(error)).strip().splitlines()[0]
        raise InputError(
            f"git could not fetch {repository} at {commit[:12]} ({cause}). Offline, copy that repository "
            "here by other means, and pass it with --config originals=FOLDER in place of --originals"
        ) from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return folder


def in_the_cache(originals: object) -> object:
    """Resolve the key `originals`. The cache's folder stands for the clone, which is then fetched."""
    if isinstance(originals, str) and Path(originals) == CACHE:
        return str(CACHE / fetch_originals().name)
    return originals


if __name__ == "__main__":
    with stop_on_bad_input():
        print(f"The authors' inputs are in {fetch_originals()}. Run with --config originals={CACHE}")
