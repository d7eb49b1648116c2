"""``misrcal quicklook``."""

from argparse import Namespace

import retrieval_hooks as hooks
import satpy_misrcal as misr
import validation
from satpy_misrcal import InputError

from ..options import as_typed, given, orbit_of, report_output


def run(arguments: Namespace) -> None:
    """Draw an overpass or a retrieval."""
    first = arguments.files[0]
    if len(arguments.files) == 1 and first.suffix.lower() in misr.NETCDF_EXTENSIONS and not misr.parse_name(first):
        if unusable := as_typed(arguments, "camera", "coefficients"):
            raise InputError(f"{first} is a finished retrieval, which cannot be drawn with {unusable}.")
        result = hooks.open_retrieval(first)
        validation.draw_retrieval(result, arguments.output, **given(arguments, "band", "blocks"))
        return report_output(arguments.output, hooks.read_provenance(result.attrs).simulated)
    orbit = orbit_of(arguments)
    camera = arguments.camera or ("An" if "An" in orbit.cameras or not orbit.cameras else orbit.cameras[0])
    validation.draw_overpass(orbit, arguments.output, camera, **given(arguments, "band", "coefficients"))
    return report_output(arguments.output, orbit.simulated)
