"""``misrcal download``."""

import shlex
import sys
import warnings
from argparse import Namespace

import validation
from satpy_misrcal import InputError

from ..options import as_typed, given, progress

_MATCHING = ("radius_km", "minutes", "max_elevation", "min_level")


def _next_command(arguments: Namespace) -> str:
    """The validation that has the download's own settings."""
    words = ["misrcal", "validate", "--misr", arguments.output, "--photometers", arguments.output]
    words += ["--modis", arguments.output] if "mod35" in (arguments.extras or ()) else []
    words += ["--algorithm", "land_and_water"] if arguments.land else []
    for name, value in given(arguments, *_MATCHING).items():
        words += [as_typed(arguments, name), f"{value:g}"]
    return shlex.join(map(str, [*words, "-o", "report"]))


def run(arguments: Namespace) -> None:
    """Fetch files, and say what could not be had."""
    names = ("aeronet", "photometers", "point", "start", "end", "blocks", "extras", "land", "dry_run", *_MATCHING)
    with warnings.catch_warnings(record=True) as caught:  # They still count when some file has failed.
        receipt = validation.download(
            arguments.output, urls=arguments.files, progress=progress, **given(arguments, *names)
        )
    print(receipt)
    messages = [str(warning.message) for warning in caught if warning.category is UserWarning]
    for message in dict.fromkeys(messages[:-1] if receipt.failures else messages):
        print(f"misrcal: warning: {message}", file=sys.stderr)
    if receipt.failures:
        count = len(receipt.failures)
        raise InputError(f"Downloads that failed: {count}. {receipt.failures[0]} The same command fetches the rest.")
    if not (arguments.dry_run or receipt.written or receipt.resumed):
        raise InputError(f"Nothing was fetched. {receipt.lacking[-1]}")
    if arguments.aeronet and not (arguments.dry_run or arguments.photometers):
        print(f"Next: {_next_command(arguments)}")
