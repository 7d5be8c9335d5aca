"""`firmvi reproduce`: Snakemake, with its command line read by its own parser."""

import io
import json
import logging
import os
import sys
import tempfile
from contextlib import chdir, redirect_stderr
from pathlib import Path
from typing import Any

from ..atomic import write_text
from ..io.yaml_files import read_yaml
from .paths import ROOT, STATE
from .reruns.digests import key_of


def _writable_caches() -> None:
    """Snakemake and matplotlib keep caches in the home folder, which may be read-only."""
    for variable, usual in (("XDG_CACHE_HOME", "~/.cache"), ("XDG_CONFIG_HOME", "~/.config")):
        folder = Path(os.getenv(variable) or usual).expanduser()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            os.environ[variable] = str(Path(".snakemake", folder.name).resolve())


def _parsed(arguments: list[str]) -> tuple[Any, Any]:
    from snakemake.cli import parse_args

    try:
        with redirect_stderr(io.StringIO()) as said:  # it announces the profile
            return parse_args(arguments)
    except SystemExit:
        sys.stderr.write(said.getvalue().splitlines()[-1] + "\n" if said.getvalue() else "")
        raise
    except Exception as error:
        raise SystemExit(f"firmvi: {error}") from None


def _as_json(content: Any) -> str:
    """A config file that Snakemake can read, whatever the encoding of the user's."""
    copy = (STATE / f"{key_of(json.dumps(content))}.json").resolve()
    write_text(copy, json.dumps(content))
    return str(copy)


def _preset(path: Path) -> Path:
    """The shipped presets are found from any folder."""
    return (
        ROOT / path
        if not path.exists() and path.parts[:1] == ("config",) and (ROOT / path).is_file()
        else path
    )


def snakemake_arguments(given: list[str], quick: bool, originals: Path | None = None) -> list[str]:
    """The user's words as they are, and after them what they leave open."""
    _writable_caches()
    end = given.index("--") if "--" in given else len(given)
    options, added = ["--snakefile", str(ROOT / "Snakefile"), *given[:end]], []
    _, args = _parsed([*options, *given[end:]])
    if "report" in args.targets and not args.report and not args.dryrun:
        added += ["--report", "report.html", "--report-after-run"]
    if args.cores is None and (args.jobs is None and args.executor in (None, "local", "dryrun")):
        added += ["--cores", "all"]
    files = [ROOT / "config" / "quick.yaml"] * quick + [_preset(Path(name)) for name in args.configfile or ()]
    configs = [*map(read_yaml, files), *([{"originals": str(originals)}] if originals else [])]
    if configs:  # of two --configfile, the last counts
        if "--configfile" in options:
            at = options.index("--configfile")
            words = next(
                (k for k, word in enumerate(options[at + 1 :]) if word.startswith("-")), len(options)
            )
            del options[at : at + 1 + words]
        added += ["--configfile", *map(_as_json, configs)]
    return [*options, *added, *given[end:]]


def reproduce(arguments: list[str], verbose: bool) -> int:
    from snakemake.cli import args_to_api
    from snakemake.exceptions import print_exception

    from .progress import LinePerJob, conclusion
    from .session import Session

    parser, args = _parsed(arguments)
    if not (verbose or args.dryrun or args.quiet is not None or args.printshellcmds or args.lint):
        os.environ["FIRMVI_BRIEF"] = "1"
        logging.getLogger("snakemake.logging").addFilter(LinePerJob())
    try:
        succeeded = args_to_api(args, parser)
    except Exception as error:
        print_exception(error)
        succeeded = False
    inspects = any(
        getattr(args, name, None) for name in ("dryrun", "dag", "rulegraph", "filegraph", "summary")
    )
    if Session.latest and not inspects:
        with chdir(Session.latest.folder):
            print(conclusion(Session.latest, succeeded, args.report), file=sys.stderr)
    return 0 if succeeded else 1
