"""``misrcal validate``."""

import warnings
from argparse import Namespace
from pathlib import Path

import satpy_misrcal as misr
import validation
from satpy_misrcal import InputError

from ..options import given, progress, report_output

_MOST_WARNINGS = 10


def run(arguments: Namespace) -> None:
    """Run a study and print its tables."""
    values = given(arguments, *validation.Study.model_fields)
    if arguments.study:
        study = validation.Study.read(arguments.study, **values)
    elif arguments.misr and arguments.photometers:
        study = validation.Study.check({"output": Path("report")} | values, "The command line")
    else:
        raise InputError("validate needs a study file, or both --misr and --photometers.")
    if arguments.study:
        misr.check_folder_name(study.output)
        misr.protect_inputs(study.report_files, [arguments.study])
    if arguments.no_plugins:  # The command line overrides the file, in its variants too.
        variants = study.variants or {}
        variants = {name: variant.model_copy(update={"installed_plugins": None}) for name, variant in variants.items()}
        study = study.model_copy(update={"installed_plugins": False, "variants": variants})
    findings = validation.validate(study, workers=arguments.workers, scheduler=arguments.scheduler, progress=progress)
    messages = findings.failures + findings.facts.get("warnings", [])
    more = [f"The report lists {len(messages) - _MOST_WARNINGS} more."] if messages[_MOST_WARNINGS:] else []
    for message in messages[:_MOST_WARNINGS] + more:
        warnings.warn(message, stacklevel=1)
    print(findings)
    report_output(study.output / "report.html", findings.simulated)
