"""Arguments of the ``ajdc`` command."""

import argparse
import sys
from collections.abc import Sequence

from .. import __version__
from .._optional import require
from .clean_arguments import add_clean_arguments, settle_clean_arguments
from .demo import run_demo

_CLEAN_NEEDS = ("mne", "pandas", "eeglabio")


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number from 0 up, not {text!r}")
    return int(text)


def _clean(arguments: argparse.Namespace) -> int:
    try:
        settle_clean_arguments(arguments)
        for module in _CLEAN_NEEDS + (("matplotlib",) if arguments.report else ()):
            require(module, "cli")
        from .clean import run_clean

        return run_clean(arguments)
    except (ImportError, ValueError, OSError) as error:
        print(f"ajdc: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("ajdc: interrupted", file=sys.stderr)
        return 130


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="ajdc", description="Blind source separation for EEG.")
    parser.add_argument("--version", action="version", version=f"ajdc-sklearn {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="separate and clean a simulated recording")
    demo.add_argument("--seed", type=_seed, default=0, help="which recording to simulate")
    add_clean_arguments(commands.add_parser("clean", help="remove artifacts from recordings"))
    arguments = parser.parse_args(argv)
    if arguments.command == "clean":
        return _clean(arguments)
    run_demo(arguments.seed)
    return 0
