"""The `firmvi` command."""

import argparse
import json
import os
import sys
from pathlib import Path

from . import __version__
from .atomic import write_text
from .io.files import InputError
from .io.yaml_files import read_yaml
from .workflow.logs import stop_on_bad_input
from .workflow.paths import DEFAULT_CONFIG, LOCAL_CONFIG, ROOT
from .workflow.plan import key_of

_REPRODUCE = """\
Run the workflow in the current folder, on all cores unless told otherwise. Other arguments go to
Snakemake; name targets first. Targets: all (the default), an experiment, a file, sweep, and report,
which also writes report.html."""


def _readable_config(name: str) -> str:
    """A copy of a config file that Snakemake can read, whatever its encoding. Presets are found too."""
    path = Path(name)
    if not path.exists() and (ROOT / path).is_file() and path.parts[0] == "config":
        path = ROOT / path
    content = read_yaml(path)
    copy = Path(".snakemake", "firmvi", f"{key_of(json.dumps(content))}.json").resolve()
    write_text(copy, json.dumps(content))
    return str(copy)


def snakemake_arguments(given: list[str], quick: bool) -> list[str]:
    arguments: list[str] = []
    configs = [str(ROOT / "config" / "quick.yaml")] if quick else []
    option = None
    for word in given:
        name, _, value = word.partition("=")
        if word.startswith("-"):
            option = name
        if option in ("--configfile", "--configfiles"):
            configs += ([value] if value else []) if word.startswith("-") else [word]
        else:
            arguments.append(word)
    # A word that directly follows an option is taken as that option's value.
    targets = {word: k for k, word in enumerate(arguments) if k == 0 or arguments[k - 1][:2] != "--"}
    if "report" in targets:
        arguments[targets["report"]] = "all"
        arguments += ["--report", "report.html", "--report-after-run"]
    if "sweep" in targets:
        arguments.append("--keep-going")
    if not any(word.startswith(("--cores", "-c", "--jobs", "-j", "--profile")) for word in arguments):
        arguments += ["--cores", "all"]
    if configs:
        arguments += ["--configfile", *map(_readable_config, configs)]
    return ["--snakefile", str(ROOT / "Snakefile"), *arguments]


def init(folder: Path) -> None:
    """Write the config, the presets, the sweeps and the cluster profile; keep any file that is there."""
    if (folder / LOCAL_CONFIG).exists():
        raise InputError(f"{folder / LOCAL_CONFIG} exists already; move it away first")
    shipped = [*DEFAULT_CONFIG.parent.rglob("*.*"), *(ROOT / "workflow" / "profiles").rglob("*.yaml")]
    for file in sorted(shipped):
        if not (target := folder / file.relative_to(ROOT)).exists():
            write_text(target, file.read_text(encoding="utf-8"))
    print(f"Wrote {folder / LOCAL_CONFIG}. Edit it, then run `firmvi reproduce` in {folder.resolve()}.")


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="firmvi", description="Reproduce Combettes and Woodstock (2022).")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser(
        "reproduce", help="make the figures", description=_REPRODUCE, allow_abbrev=False
    )
    run.add_argument("--quick", action="store_true", help="the small run")
    commands.add_parser("init", help="write an editable config").add_argument(
        "folder", nargs="?", default="."
    )
    options, others = parser.parse_known_args(argv)
    with stop_on_bad_input():
        if options.command == "init":
            if others:
                parser.error(f"unrecognized arguments: {' '.join(others)}")
            init(Path(options.folder))
            return 0
        command = [sys.executable, "-m", "snakemake", *snakemake_arguments(others, options.quick)]
    os.execv(sys.executable, command)  # in place of this process, so that signals reach Snakemake
