"""Arguments of the ``ajdc`` command."""

import argparse
from collections.abc import Sequence

from .. import __version__
from .demo import run_demo


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number from 0 up, not {text!r}")
    return int(text)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="ajdc", description="Blind source separation for EEG.")
    parser.add_argument("--version", action="version", version=f"ajdc-sklearn {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="separate and clean a simulated recording")
    demo.add_argument("--seed", type=_seed, default=0, help="which recording to simulate")
    arguments = parser.parse_args(argv)
    run_demo(arguments.seed)
    return 0
