"""``misrcal correct``."""

from argparse import Namespace

import satpy_misrcal as misr
from satpy_misrcal import InputError

from ..options import orbit_of, progress, report_output

_EXTENSIONS = {"netcdf": misr.NETCDF_EXTENSIONS, "zarr": (".zarr",), None: (*misr.NETCDF_EXTENSIONS, ".zarr")}


def _write_granules(arguments: Namespace) -> None:
    if arguments.resolution:
        raise InputError("--format hdf keeps each field at its own resolution. Leave out --resolution.")
    folder = misr.write_corrected_granules(
        arguments.files,
        arguments.output,
        arguments.coefficients,
        arguments.blocks,
        remove_out_of_band=arguments.remove_out_of_band,
        progress=progress,
    )
    count = len(folder.written) + len(folder.resumed)
    resumed = f", {len(folder.resumed)} of them from an earlier run" if folder.resumed else ""
    out_of_band = "without" if arguments.remove_out_of_band else "with"
    what = f"{count} granule{'s' * (count > 1)} {out_of_band} out-of-band light{resumed}"
    report_output(arguments.output, folder.simulated, f"{what}; other files copied: {len(folder.copied)}")


def _check_file_name(arguments: Namespace) -> None:
    extension = arguments.output.suffix.lower()
    if extension in (".hdf", ".hdf4", ".h4", ".he2", ".he4"):
        raise InputError(f"{arguments.output}: HDF-EOS has a file for each camera. Give --format hdf and a folder.")
    if arguments.output_is_folder and extension != ".zarr":
        raise InputError(f"{arguments.output} is a folder. Name a .nc or .zarr output, or give --format hdf.")
    if arguments.format == "zarr" and extension != ".zarr":
        raise InputError(f"{arguments.output} is to be a Zarr store, so end its name in .zarr.")
    misr.check_extension(arguments.output, _EXTENSIONS[arguments.format], strict=True)


def run(arguments: Namespace) -> None:
    """Write corrected reflectances, or corrected granules."""
    if arguments.format == "hdf":
        return _write_granules(arguments)
    _check_file_name(arguments)
    orbit = orbit_of(arguments)
    misr.write_corrected(orbit, arguments.output, arguments.coefficients, arguments.resolution, progress)
    return report_output(arguments.output, orbit.simulated, f"{len(orbit.resolutions())} channels")
