"""Run Snakemake for `firmvi reproduce`. Snakemake's own parser reads the command line."""

import argparse
import gc
import io
import json
import logging
import os
import re
import sys
import tempfile
from contextlib import chdir, redirect_stderr
from pathlib import Path
from typing import Any

from snakemake.cli import args_to_api, parse_args
from snakemake.exceptions import print_exception

from ..atomic import write_text
from ..io.digests import key_of
from ..io.files import InputError
from ..io.yaml_files import read_yaml
from ..paths import ROOT, STATE
from .closing_lines import closing_lines
from .originals import CACHE, fetch_originals
from .progress import LinePerJob
from .session import Session

_ORDER = "put targets before the options, or after `--`"
_INSPECTING = (
    *("dryrun", "dag", "rulegraph", "filegraph", "summary", "detailed_summary"),
    *("lint", "list_rules", "list_target_rules", "list_changes"),
)


def _writable_caches() -> None:
    """Move the caches of Snakemake and matplotlib if the home folder is read-only."""
    for variable, usual in (("XDG_CACHE_HOME", "~/.cache"), ("XDG_CONFIG_HOME", "~/.config")):
        folder = Path(os.getenv(variable) or usual).expanduser()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            os.environ[variable] = str(Path(".snakemake", folder.name).resolve())


def _parsed(arguments: list[str]) -> tuple[Any, Any]:
    try:
        with redirect_stderr(io.StringIO()) as said:  # Snakemake announces the profile here.
            return parse_args(arguments)
    except (Exception, SystemExit) as error:
        cause = error if isinstance(error, Exception) else said.getvalue().splitlines()[-1]
        raise SystemExit(f"firmvi: {cause}") from None


def _as_json(content: Any) -> str:
    """Write a config as JSON and return its path, so that Snakemake can read it in any encoding."""
    copy = (STATE / f"{key_of(json.dumps(content))}.json").resolve()
    write_text(copy, json.dumps(content))
    return str(copy)


def _preset(path: Path) -> Path:
    """Return the path of a config file. A shipped preset is found from any folder."""
    is_shipped = path.parts[:1] == ("config",) and (ROOT / path).is_file()
    return ROOT / path if is_shipped and not path.exists() else path


def _profiles(words: list[str]) -> list[str]:
    """Return the options that name the profiles. A user's `profiles/default` must not replace ours."""
    ours = str(ROOT / "profiles" / "default")
    theirs = Path("profiles", "default")
    if not theirs.exists() or theirs.samefile(ours):
        return ["--workflow-profile", ours]
    if any(word.partition("=")[0] == "--profile" for word in words):
        return ["--workflow-profile", str(theirs)]
    return ["--workflow-profile", ours, "--profile", str(theirs)]


def snakemake_arguments(given: list[str]) -> tuple[list[str], bool]:
    """Return the user's arguments with our defaults for what they leave open, and whether to be verbose."""
    end = given.index("--") if "--" in given else len(given)
    parser = argparse.ArgumentParser(prog="firmvi reproduce", add_help=False, allow_abbrev=False)
    for flag in ("--quick", "--originals", "--verbose"):
        parser.add_argument(flag, action="store_true")
    for spellings in (
        ("--configfile", "--configfiles"),
        ("--config", "-C"),
    ):  # Snakemake keeps only the last.
        parser.add_argument(*spellings, nargs="*", action="extend", default=[])
    ours, words = parser.parse_known_args(given[:end])
    for word in ours.config:
        if not re.match(r"[^=]{2,}=", word):
            raise InputError(f"--config takes KEY=VALUE, with no key of one letter, got {word!r}; {_ORDER}")
    options = ["--snakefile", str(ROOT / "Snakefile"), *_profiles(words), *words]
    _, args = _parsed([*options, *given[end:]])
    if "report" in args.targets and not args.report and not args.dryrun:
        report = Path(args.directory or "", "report.html")
        if report.is_file() and b"<title>Snakemake Report</title>" not in report.read_bytes():
            raise InputError(f"{report} was not made by firmvi; move it, or name another file with --report")
        options += ["--report", "report.html", "--report-after-run"]
    if args.cores is None and args.jobs is None and args.executor in (None, "local", "dryrun"):
        options += ["--cores", "all"]
    if ours.config:
        options += ["--config", *ours.config]
    configs = [read_yaml(ROOT / "config" / "quick.yaml")] if ours.quick else []
    for file in map(_preset, map(Path, ours.configfile or args.configfile or ())):
        if not file.is_file() or file.parts[0] == "figures":
            raise InputError(f"--configfile takes config files, and {str(file)!r} is none; {_ORDER}")
        configs.append(read_yaml(file))
    if ours.originals:
        configs.append({"originals": str(fetch_originals().resolve() if args.directory else CACHE)})
    if configs:
        options += ["--configfile", *map(_as_json, configs)]
    return [*options, *given[end:]], ours.verbose


def reproduce(words: list[str]) -> int:
    """Run `firmvi reproduce` with these arguments, and return its exit status."""
    _writable_caches()
    arguments, verbose = snakemake_arguments(words)
    parser, args = _parsed(arguments)
    only_inspects = any(getattr(args, name, None) for name in _INSPECTING)
    brief = LinePerJob()
    has_chosen_output = verbose or args.quiet is not None or args.printshellcmds
    if not (only_inspects or has_chosen_output):
        os.environ["FIRMVI_BRIEF"] = "1"
        logging.getLogger("snakemake.logging").addFilter(brief)
    logging.raiseExceptions = False  # On a full disk, each line of Snakemake's log would bring a traceback.
    Session.typed_targets = list(map(str, args.targets))
    try:
        succeeded = args_to_api(args, parser)
    except (Exception, SystemExit) as error:
        if getattr(error, "code", None) != 1 and isinstance(error, OSError | SystemExit | MemoryError):
            raise
        if isinstance(error, Exception):
            print_exception(error)
        succeeded = False
    finally:
        brief.release_errors()
    if Session.latest and not only_inspects:
        with chdir(Session.latest.folder):
            print(closing_lines(Session.latest, succeeded, args.report), file=sys.stderr)
    gc.freeze()  # The collector would otherwise scan all of Snakemake on exit, for a quarter of a second.
    return 0 if succeeded else 1
