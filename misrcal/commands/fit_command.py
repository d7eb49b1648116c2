"""``misrcal fit``."""

import warnings
from argparse import Namespace
from typing import Any

import validation
from satpy_misrcal import InputError

from ..options import ANCILLARY_VALUES, as_typed, given, plugins_of, progress, report_output


def run(arguments: Namespace) -> None:
    """Fit coefficients and print the result."""
    from validation import crosscal

    if arguments.reference and arguments.photometers:
        raise InputError("Give --reference to fit the stray light, or --photometers to fit the gains, but not both.")
    if arguments.parameters and not arguments.reference:
        raise InputError("--parameters needs --reference.")
    if arguments.per and arguments.photometers:
        raise InputError("--per is for the stray light. A fit to --photometers gives each channel its own gain.")
    for_gains = (*ANCILLARY_VALUES, "ancillary", "radius_km", "minutes", "max_elevation", "min_level")
    if not arguments.photometers and (unused := as_typed(arguments, *for_gains)):
        warnings.warn(f"Only a fit to --photometers uses {unused}.", stacklevel=1)
    common: dict[str, Any] = given(arguments, "blocks", "coefficients", "parameters", "per") | {"progress": progress}
    if arguments.photometers:
        readings = validation.read_photometers(arguments.photometers, **given(arguments, "min_level"))
        options = given(arguments, *ANCILLARY_VALUES, "radius_km", "minutes", "max_elevation")
        options |= {"plugins": plugins_of(arguments), "installed_plugins": not arguments.no_plugins}
        fit = crosscal.fit_gains(arguments.files, readings, **options, **common)
    elif arguments.reference:
        fit = crosscal.fit_to_reference(arguments.files, arguments.reference, **common)
    else:
        fit = crosscal.fit_mirrors(arguments.files, **common)
    written = fit.save(arguments.output)
    print(fit)
    report_output(arguments.output, fit.simulated, ", ".join(f"figures in {path.name}" for path in written[1:]))
