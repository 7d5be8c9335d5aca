import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import firmvi as fv
from firmvi.atomic import write_text
from firmvi.workflow.project import Project, Request, config_layers
from firmvi.workflow.reruns.software import SAVED

ROOT = Path(__file__).resolve().parents[1]
PAPER = ROOT.parent / "shared" / "paper"
ORIGINALS = str(PAPER / "originals")
QUICK = ROOT / "config" / "quick.yaml"
needs_paper = pytest.mark.skipif(
    not (PAPER / "originals").is_dir(), reason="the authors' inputs and panels are not in ../shared/paper"
)


def relative(x, reference):
    return np.linalg.norm(np.ravel(x) - np.ravel(reference)) / np.linalg.norm(reference)


def psnr(image, panel):
    """Against a published panel."""
    published = fv.io.read_image(PAPER / "published" / f"fig{panel}.png")
    return 10 * np.log10(255**2 / np.mean((published - np.clip(image, 0, 255)) ** 2))


def soft(y, threshold):
    return np.sign(y) * np.maximum(np.abs(y) - threshold, 0)


def dense(function, shape):
    """The matrix of a linear function."""
    return np.array([np.ravel(function(unit.reshape(shape))) for unit in np.eye(np.prod(shape))]).T


def mixed_problem(seed=0, size=8):
    """Inconsistent, with unequal weights and norms, a block of rows and an active constraint."""
    rng = np.random.default_rng(seed)
    A, rows = (
        3 * rng.standard_normal((10, size)),
        rng.standard_normal((11, size)) * rng.uniform(0.2, 2, (11, 1)),
    )
    prescriptions = [
        fv.Prescription(fv.Box(-1, 2), rng.standard_normal(10), A, 0.7, "clipped"),
        fv.Prescription(fv.SoftClip(), rng.uniform(-0.5, 0.5, size), None, 2.5, "soft"),
        *fv.row_blocks(
            fv.SoftThreshold(0.2), rng.standard_normal(11), rows, 3, weight=rng.uniform(0.5, 2, 11)
        ),
    ]
    return fv.Problem(prescriptions, size, fv.Box(-0.15, 0.3))


def firmvi_command(*arguments):
    return [sys.executable, "-m", "firmvi", *map(str, arguments)]


def snakemake_command(*arguments, root=ROOT, python=sys.executable):
    return [python, "-m", "snakemake", "--snakefile", str(root / "Snakefile"), *map(str, arguments)]


@cache
def digests_of_our_code():
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            firmvi_command("reproduce", "fig01", "-n"), cwd=folder, capture_output=True, check=True
        )
        return Path(folder, SAVED).read_text()


def run(command, folder, ok=True, env=None):
    """The command's output, once it has succeeded or failed as `ok` says.

    A new folder would spend a second on digests of our modules, so it is given those. Copies of the code and
    installed wheels still take their own.
    """
    is_our_workflow = command[:4] == firmvi_command("reproduce") or command[:5] == snakemake_command()
    if is_our_workflow and not Path(folder, SAVED).exists():
        write_text(Path(folder, SAVED), digests_of_our_code())
    inherited = {
        key: value
        for key, value in os.environ.items()
        if key not in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    }
    done = subprocess.run(
        command, cwd=folder, text=True, capture_output=True, timeout=500, env=inherited | (env or {})
    )
    output = done.stdout + done.stderr
    assert (done.returncode == 0) == ok, output[-6000:]
    assert "Exception ignored" not in output, output[-6000:]
    return output


def project(overrides=None, targets=()):
    """The working folder, as the Snakefile sees it."""
    overrides = overrides or {}
    return Project(config_layers(overrides), lambda: Request(set(targets)))
