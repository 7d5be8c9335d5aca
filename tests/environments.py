"""Environments that hold only the packages named and what those require, linked from the running one."""

import sysconfig
import venv
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

CORE = ["numpy", "scipy", "matplotlib", "snakemake", "scikit-image", "pandas"]


def _closure(requirements):
    found, waiting = {}, [(Requirement(text), {""}) for text in requirements]
    while waiting:
        wanted, extras = waiting.pop()
        if wanted.marker is None or any(wanted.marker.evaluate({"extra": extra}) for extra in extras):
            package = metadata.distribution(wanted.name)
            if package.name not in found or wanted.extras:
                found[package.name] = package
                waiting += [(Requirement(text), {"", *wanted.extras}) for text in package.requires or ()]
    return found.values()


def environment(folder, requirements):
    """The path of its interpreter."""
    venv.create(folder, symlinks=True)
    site = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    for package in _closure(requirements):
        for name in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (site / name).exists():
                (site / name).symlink_to(package.locate_file(name))
    return folder / "bin" / "python"
