"""``python -m benchmarks [NAME…] [--keep FOLDER]``. The files take 12 GB of disk at their peak.

``accuracy``, ``calibration`` and ``campaign`` each take the better part of an hour.
"""

import argparse
import importlib
import tempfile
from pathlib import Path

from dask.system import CPU_COUNT

NAMES = (
    "reading",
    "remote",
    "inversion",
    "accuracy",
    "land",
    "footprints",
    "uncertainties",
    "thin_cloud",
    "other_instrument",
    "calibration",
    "photometers",
    "whole_orbit",
    "granules",
    "retrieval",
    "memory",
    "grids",
    "tables",
    "compilation",
    "workers",
    "campaign",
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", default=NAMES, help=f"any of {', '.join(NAMES)}")
parser.add_argument("--keep", type=Path, help="a folder in which the simulated files stay for the next run")
arguments = parser.parse_args()
print(f"SIMULATED files, {CPU_COUNT} cores")
with tempfile.TemporaryDirectory() as temporary:
    for name in arguments.names:
        importlib.import_module(f"benchmarks.{name}").run(arguments.keep or Path(temporary))
