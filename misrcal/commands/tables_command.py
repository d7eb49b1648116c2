"""``misrcal tables``."""

from argparse import Namespace

import validation

from ..options import given, report_output


def run(arguments: Namespace) -> None:
    """Make a report from matchups and print its tables."""
    options = given(arguments, "baseline", "resample", "published", "by", "max_spread")
    findings = validation.tabulate(arguments.matchups, arguments.output, **options)
    print(findings)
    report_output(arguments.output / "report.html", findings.simulated)
