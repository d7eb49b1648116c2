"""``misrcal footprints``."""

from argparse import Namespace

import satpy_misrcal as misr
from satpy_misrcal import InputError

from ..options import orbit_of, progress, report_output


def run(arguments: Namespace) -> None:
    """Average MISR over CERES footprints."""
    from validation import crosscal

    named, in_folders = misr.list_files(arguments.files)
    ssf = [arguments.ssf] if arguments.ssf else [path for path in named + in_folders if "SSF" in path.name.upper()]
    if len(ssf) != 1:
        raise InputError(f"footprints needs one CERES SSF file, and found {len(ssf)}. Name it with --ssf.")
    orbit = orbit_of(arguments, [path for path in arguments.files if path not in ssf])
    result = crosscal.average_footprints(orbit, crosscal.read_ssf(ssf[0]), arguments.coefficients, progress)
    misr.save_netcdf(result, arguments.output, "footprints", 1)
    report_output(
        arguments.output,
        orbit.simulated,
        f"{int((result['flag'] == 0).sum())} of {result.sizes['footprint']} footprints covered",
    )
