"""Arguments of the ``ajdc`` command."""

import argparse
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from .._optional import require
from .clean_arguments import add_clean_arguments, settle_clean_arguments
from .demo import run_demo

_CLEAN_NEEDS = ("mne", "pandas", "eeglabio")


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number from 0 up, not {text!r}")
    return int(text)


def _require_extra(with_report: bool) -> None:
    for module in _CLEAN_NEEDS + (("matplotlib",) if with_report else ()):
        require(module, "cli")


def _clean(arguments: argparse.Namespace) -> int:
    settle_clean_arguments(arguments)
    _require_extra(bool(arguments.report))
    from .clean import run_clean

    return run_clean(arguments)


def _demo(arguments: argparse.Namespace) -> int:
    if arguments.output is None:
        run_demo(arguments.seed)
        return 0
    _require_extra(with_report=True)
    from .sample import write_sample

    words = write_sample(arguments.output, arguments.seed)
    print(f"Now running: {shlex.join(['ajdc', *words])}\n")
    if (status := main(words)) == 0:
        print(f"\nOpen {words[words.index('--report') + 1]} in a browser to check the result.")
    return status


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="ajdc", description="Blind source separation for EEG.")
    parser.add_argument("--version", action="version", version=f"ajdc-sklearn {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="separate and clean a simulated recording")
    demo.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help="write a sample recording, its cleaned copy and a report into this folder",
    )
    demo.add_argument("--seed", type=_seed, default=0, help="which recording to simulate")
    add_clean_arguments(commands.add_parser("clean", help="remove artifacts from recordings"))
    arguments = parser.parse_args(argv)
    try:
        return _clean(arguments) if arguments.command == "clean" else _demo(arguments)
    except (ImportError, ValueError, OSError) as error:
        print(f"ajdc: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("ajdc: interrupted", file=sys.stderr)
        return 130
