"""``misrcal plan``."""

import warnings
from argparse import Namespace

import validation
from satpy_misrcal import InputError

from ..options import given, report_output


def run(arguments: Namespace) -> None:
    """Print or write what to order."""
    if arguments.land and arguments.max_elevation is not None:
        raise InputError("--land keeps sites at any height. Give --max-elevation to `misrcal validate`.")
    reference = validation.read_photometers(arguments.files, **given(arguments, "min_level"))
    table = validation.plan(reference, **given(arguments, "radius_km", "minutes", "max_elevation", "land"))
    left_out = table.attrs["left_out"]
    if table.empty:
        raise InputError(f"No MISR overpass can meet the readings in {arguments.files[0]}. {' '.join(left_out)}")
    for message in left_out:
        warnings.warn(message, stacklevel=1)
    if arguments.output:
        validation.write_csv(table.assign(simulated=reference.attrs["simulated"], format_version=1), arguments.output)
        orbits = table["orbit"].nunique()
        report_output(arguments.output, reference.attrs["simulated"], f"{orbits} orbit{'s' * (orbits != 1)}")
    else:
        print(
            *(["For SIMULATED sites:"] if reference.attrs["simulated"] else []),
            table.to_string(index=False, max_colwidth=60),
            sep="\n",
        )
