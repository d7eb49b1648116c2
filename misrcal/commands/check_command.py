"""``misrcal check``."""

from argparse import Namespace

import validation
from satpy_misrcal import InputError

from ..options import given, progress, report_output


def run(arguments: Namespace) -> None:
    """Check granules and print the verdict. A failed check of the reading is an error."""
    options = given(arguments, "coefficients", "blocks")
    result = validation.check(arguments.files, arguments.output, progress=progress, **options)
    print(result)
    report_output(arguments.output / "check.html", result.simulated)
    if result.failures:
        raise InputError(f'The check "{result.failures[0].name}" failed. {result.failures[0].message}')
