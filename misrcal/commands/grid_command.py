"""``misrcal grid``."""

from argparse import Namespace

import validation

from ..options import given, progress, report_output


def run(arguments: Namespace) -> None:
    """Write maps of retrievals, and say what each holds."""
    options = given(arguments, "degrees", "period")
    summary = validation.write_grid(arguments.files, arguments.output, progress=progress, **options)
    print(summary.to_string(index=False))
    report_output(arguments.output, summary.attrs["simulated"])
