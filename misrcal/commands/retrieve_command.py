"""``misrcal retrieve``."""

from argparse import Namespace

import retrieval_hooks as hooks
import satpy_misrcal as misr
from satpy_misrcal import InputError

from ..options import orbit_of, progress, report_output, retrieval_options


def _retrieve_many(arguments: Namespace, method: "hooks.Method") -> None:
    batch = hooks.retrieve_many(arguments.files, arguments.output, method, arguments.blocks, progress)
    if batch.written or batch.resumed:
        count = len(batch.written) + len(batch.resumed)
        resumed = f", {len(batch.resumed)} of them from an earlier run" if batch.resumed else ""
        report_output(arguments.output, batch.simulated, f"{count} orbit{'s' if count > 1 else ''}{resumed}")
    if batch.failures:
        raise InputError(f"Orbits that could not be retrieved: {len(batch.failures)}. {' '.join(batch.failures)}")


def run(arguments: Namespace) -> None:
    """Write a retrieval, or a folder of them."""
    method = hooks.Method(**retrieval_options(arguments))
    orbits = [number for _, number in misr.group_by_orbit(misr.level1_files(arguments.files)) if number is not None]
    if orbits[1:] and not arguments.output_is_folder and arguments.output.suffix.lower() in misr.NETCDF_EXTENSIONS:
        raise InputError(f"The files are of {len(orbits)} orbits, and {arguments.output} holds one. Name a folder.")
    if orbits[1:] or arguments.output_is_folder:
        misr.check_folder_name(arguments.output)
        return _retrieve_many(arguments, method)
    misr.check_extension(arguments.output, strict=True)
    orbit = orbit_of(arguments)
    count = hooks.write_retrieval(orbit, arguments.output, method, progress)
    return report_output(arguments.output, orbit.simulated, f"{count} regions retrieved")
