"""The command line of `python -m shadowprice.blocks`."""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from .._errors import Error
from .._solve import solve

# The exit codes of the `shadowprice` program. Every other status is a limit, which exits 4.
_EXIT = {
    "optimal": 0,
    "relaxed": 0,
    "feasible": 0,
    "infeasible": 3,
    "unbounded": 3,
    "agent_failed": 5,
    "agent_lost": 5,
}
_FAILURE, _BAD_INPUT, _LIMIT = 1, 2, 4


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m shadowprice.blocks",
        description="Splits a linear or mixed-integer model into blocks and prices the rows that "
        "link them.",
    )
    parser.add_argument("model", metavar="MODEL", type=Path, help="an LP or MPS file")
    parser.add_argument(
        "dec",
        metavar="SPLIT",
        type=Path,
        nargs="?",
        help="a .dec file of each block's rows, or a .blk file of its variables",
    )
    parser.add_argument(
        "--linking",
        action="append",
        metavar="PATTERN",
        help="in place of SPLIT: the names of the linking rows, with * and ?; may be repeated",
    )
    parser.add_argument("--whole", action="store_true", help="search for an integer solution")
    parser.add_argument("--json", action="store_true", help="print the whole result as JSON")
    parser.add_argument("--gap", type=float, help="stop at this relative gap")
    parser.add_argument("--max-rounds", type=int, help="stop after this many rounds")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="stop after this long")
    parser.add_argument("--verbose", action="store_true", help="show the coordinator's log")
    given = parser.parse_intermixed_args(arguments)
    if (given.dec is None) == (given.linking is None):
        parser.error("give either a .dec or .blk file, or --linking PATTERN")
    return given


def _price(given: argparse.Namespace) -> int:
    if find_spec("highspy") is None:
        raise Error("this needs highspy: install shadowprice with its `highs` extra")
    from .._programs import highs_io
    from ._dec import read_split
    from ._report import report, summary
    from ._split import split
    from ._structure import by_pattern

    model = highs_io.extract(highs_io.read(given.model))
    decomposition = read_split(given.dec, model) if given.dec else by_pattern(model, given.linking)
    if decomposition.note:
        print(f"{given.dec or given.model}: {decomposition.note}", file=sys.stderr)
    try:
        parts = split(model, decomposition.blocks, {})
    except ValueError as error:
        raise ValueError(f"{given.model}: {error}") from None
    result = solve(
        parts.resources,
        parts.agents,
        gap=given.gap,
        max_rounds=given.max_rounds,
        time_limit=given.time_limit,
        whole=given.whole,
        verbose=given.verbose,
    )
    found = report(model, parts, result, given.whole)
    try:
        print(json.dumps(found, indent=2) if given.json else summary(found), flush=True)
    except BrokenPipeError:
        # The reader has had enough, as `head` has. Python flushes once more when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return _EXIT.get(result.status, _LIMIT)


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        return _price(_parse(arguments))
    except (ValueError, Error) as error:
        print(f"error: {error}", file=sys.stderr)
        return _BAD_INPUT if isinstance(error, ValueError) else _FAILURE
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _LIMIT


if __name__ == "__main__":
    sys.exit(main())
