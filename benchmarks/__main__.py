"""``python -m benchmarks [NAME…] [--keep FOLDER]``. The files take 12 GB of disk at their peak.

Without a name it measures speed and memory. The name ``studies`` stands for the rest, which take hours.
"""

import argparse
import importlib
import tempfile
from pathlib import Path

from dask.system import CPU_COUNT

SPEED_AND_MEMORY = (
    "reading",
    "retrieval",
    "compilation",
    "tables",
    "inversion",
    "remote",
    "footprints",
    "photometers",
    "whole_orbit",
    "granules",
    "memory",
    "grids",
    "workers",
)
STUDIES = ("accuracy", "land", "uncertainties", "thin_cloud", "other_instrument", "calibration", "campaign")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", help=f"any of {', '.join(SPEED_AND_MEMORY + STUDIES)}")
parser.add_argument("--keep", type=Path, help="a folder in which the simulated files stay for the next run")
arguments = parser.parse_args()
names = [one for name in arguments.names for one in (STUDIES if name == "studies" else [name])] or SPEED_AND_MEMORY
if unknown := set(names) - {*SPEED_AND_MEMORY, *STUDIES}:
    parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
print(f"SIMULATED files, {CPU_COUNT} cores")
with tempfile.TemporaryDirectory() as temporary:
    for name in names:
        importlib.import_module(f"benchmarks.{name}").run(arguments.keep or Path(temporary))
