"""The `firmvi` command."""

import argparse
import os
import shutil
import sys
from pathlib import Path
from typing import Any

from . import __version__, paths
from .atomic import write_text
from .experiments.runner.loader import why_name_is_refused
from .experiments.runner.mistakes import stop_on_bad_input
from .io.files import InputError
from .replication.comparison_text import compare_folders
from .results.locations import STORE

_REPRODUCE = """\
Run the workflow in the current folder, on all cores unless told otherwise.
Arguments that are not listed here go to Snakemake.

targets:
  all               every figure and table, and replication.html (the default)
  fig01 ... fig12   one figure of the paper
  clipped_blur      Figure 5, with the tables and the page
  piecewise_signal  Figures 6 and 7, likewise
  lowrank_text      Figures 8 to 10, likewise
  star_galaxy       Figures 11 and 12, likewise
  tomography, declip, deblur
                    our own experiments
  NAME              your experiment, method or activation rule
  sweep             the sweeps that the config's key `sweeps` names
  study             the comparison of activation strategies and methods
  baselines         the comparison of the paper's models with simpler ones
  report            everything, and Snakemake's report.html
  FILE              one file, such as results/summary.csv"""
_COMPARE = """\
Compare the parameters, claims, numbers and arrays of two working folders; never their times. The exit status
is 0 if they agree, 1 if they differ, and 2 if one cannot be read."""


def init(folder: Path) -> None:
    """Write the config, the presets, the sweeps and the cluster profile; keep any file that is there."""
    if (folder / paths.LOCAL_CONFIG).exists():
        raise InputError(f"{folder / paths.LOCAL_CONFIG} exists already; move it away first")
    shipped = [
        *(file for file in paths.DEFAULT_CONFIG.parent.rglob("*.*") if file.parent.name != "baselines"),
        *(paths.ROOT / "workflow" / "profiles").rglob("*.yaml"),
    ]
    for file in sorted(shipped):
        if not (target := folder / file.relative_to(paths.ROOT)).exists():
            write_text(target, file.read_text(encoding="utf-8"))
    print(f"Wrote {folder / paths.LOCAL_CONFIG}. Edit it, then run `firmvi reproduce` in {folder.resolve()}.")


def new(name: str, kind: str | None = None) -> None:
    """Write a small experiment, method, activation or baseline that runs, as a start for the user's own."""
    kind = kind or "experiment"
    folder = Path(f"{kind}s")
    refusal = why_name_is_refused(name, folder)
    if refusal:
        raise InputError(refusal)
    for other in (*paths.USERS_CODE, paths.LOCAL_BASELINES):  # No two files may share a name.
        if (other / f"{name}.py").exists():
            raise InputError(f"{other / name}.py exists already; choose another name")
    file = folder / f"{name}.py"
    write_text(file, (paths.ROOT / "workflow" / "templates" / f"{kind}.py").read_text(encoding="utf-8"))
    use = f"run `firmvi reproduce {name}`"
    if kind == "baseline":
        use = f"set `baseline: {name}` in a sweep's variant"
    print(f"Wrote {file}. Edit it, then {use}.")


def compare(first: Path, second: Path | None) -> int:
    """Run `firmvi compare`. The status 1 means that the runs differ, so an unreadable folder gives 2."""
    try:
        return compare_folders(first, second)
    except InputError as error:
        print(f"firmvi: {error}", file=sys.stderr)
        return 2


def _declip(**options: Any) -> None:
    from .restore.sound.command import declip_file  # imported late, as it takes half a second

    declip_file(**options)


def _deblur(**options: Any) -> None:
    from .restore.pictures.command import deblur_file

    deblur_file(**options)


def clean(folder: Path) -> None:
    """Empty the store. The figures, the tables and the runs in results/EXPERIMENT stay."""
    store = folder / STORE
    megabytes = sum(file.stat().st_size for file in store.glob("*/*/*.*")) / 1e6
    for result in [*store.glob("inputs/*/"), *store.glob("runs/*/")]:  # The store itself may be a link.
        shutil.rmtree(result)
    print(f"Emptied {store}, which held {megabytes:,.1f} MB.")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="firmvi", description="Reproduce Combettes and Woodstock (2022).")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser(
        "reproduce",
        help="make the figures",
        description=_REPRODUCE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    run.add_argument("--quick", action="store_true", help="the small run")
    run.add_argument("--originals", action="store_true", help="fetch the authors' inputs, and run on them")
    run.add_argument("--verbose", action="store_true", help="Snakemake's own output, not a line per job")
    start = commands.add_parser("init", help="write an editable config")
    start.add_argument("folder", nargs="?", default=".", type=Path)
    start.set_defaults(act=init)
    own = commands.add_parser("new", help="write an experiment of your own, in experiments/NAME.py")
    own.add_argument("name")
    kind = own.add_mutually_exclusive_group()
    for name, what in (
        ("method", "an algorithm"),
        ("activation", "a strategy"),
        ("baseline", "a rival model"),
    ):
        about = f"write {what} instead, in {name}s/NAME.py"
        kind.add_argument(f"--{name}", dest="kind", action="store_const", const=name, help=about)
    own.set_defaults(act=new)
    both = commands.add_parser("compare", help="say whether two runs agree", description=_COMPARE)
    both.add_argument("first", nargs="?", default=".", type=Path, metavar="A", help="this folder by default")
    both.add_argument("second", nargs="?", type=Path, metavar="B", help="the reference values by default")
    both.set_defaults(act=compare)
    empty = commands.add_parser("clean", help="empty the store of finished runs")
    empty.add_argument("folder", nargs="?", default=".", type=Path)
    empty.set_defaults(act=clean)
    _add_restoring(commands)
    return parser


def _add_restoring(commands: Any) -> None:
    sound = commands.add_parser("declip", help="restore the peaks of a clipped recording")
    photo = commands.add_parser("deblur", help="undo a known blur in a photograph, saturated or not")
    for parser, function in ((sound, _declip), (photo, _deblur)):
        parser.add_argument("source", type=Path, metavar="IN")
        parser.add_argument("target", type=Path, metavar="OUT", help="its suffix sets the format")
        parser.add_argument(
            "--picture", type=Path, metavar="FILE", help="also save a before-and-after picture"
        )
        parser.add_argument(
            "--workers", type=int, metavar="N", help="threads; the cores, up to 8, by default"
        )
        parser.add_argument("--overwrite", action="store_true", help="replace an output that exists")
        parser.set_defaults(act=function)
    blur = photo.add_mutually_exclusive_group(required=True)
    blur.add_argument("--kernel", type=Path, metavar="FILE", help="the image of a point, at any scale")
    blur.add_argument("--gaussian", type=float, metavar="SIGMA", help="a Gaussian blur, in pixels")
    photo.add_argument("--noise", type=float, metavar="SD", help="in stored values, in place of the estimate")
    photo.add_argument("--strength", type=float, default=1.0, help="multiplies the smoothing; 1 by default")
    photo.add_argument("--srgb", action="store_true", help="undo the sRGB curve, and deblur in linear light")
    photo.add_argument("--frame", type=int, metavar="N", help="the page or plane, where there are several")


def main(argv: list[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    with stop_on_bad_input():
        if words[:1] == ["reproduce"] and not {"-h", "--help"}.intersection(words):
            if os.name != "posix":
                raise InputError("the workflow does not support this platform; it needs Linux, macOS or WSL")
            from .workflow.command import reproduce

            return reproduce(words[1:])
        options = vars(_parser().parse_args(words))
        del options["command"]
        return options.pop("act")(**options) or 0
