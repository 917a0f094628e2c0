"""Command-line options that several studies share."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Collection
from pathlib import Path

from .runner import OUT


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"{text} is not a positive integer")
    return int(text)


def study_parser(name: str, description: str | None) -> ArgumentParser:
    parser = ArgumentParser(prog=f"scripts/{name}", description=description)
    parser.add_argument("--output", type=Path, default=OUT / name, metavar="DIR", help=f"default: out/{name}")
    return parser


def add_selection(parser: ArgumentParser, names: Collection[str], default: Collection[str]) -> None:
    def known(name: str) -> str:
        if name not in names:
            raise ArgumentTypeError(f"{name} is not one of {', '.join(names)}")
        return name

    others = "".join(f"; {name} only if named" for name in names if name not in default)
    help_text = f"any of {', '.join(default)} (the default is all){others}"
    parser.add_argument("names", nargs="*", type=known, default=list(default), metavar="NAME", help=help_text)


def add_overrides(parser: ArgumentParser) -> None:
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="passed to hypgrav")
