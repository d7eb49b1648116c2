"""An algorithm that runs the program built from ``toy_aod.c``, which must lie in the working folder."""

import subprocess
from pathlib import Path

import numpy as np

from retrieval_hooks import Needs, granules_of

PROGRAM = Path("toy_aod").absolute()  # As a path in the plugin's state, its content goes into the record.


@Needs(neighbours=False)
def own_program(observations):
    granules = granules_of(observations)
    (radiances,) = (file for file in granules.files if file.match("*_ELLIPSOID_*_CF_*"))
    (geometry,) = (file for file in granules.files if file.match("*_GMP_*"))
    usable = observations["usable"].sel(camera="Cf", drop=True)
    aod = np.full(usable.shape, np.nan)
    for block in granules.grid.blocks:
        printed = subprocess.check_output([PROGRAM, radiances, geometry, "Cf", str(block)], text=True)
        aod[granules.grid.window(range(block, block + 1), 1100)] = np.loadtxt(printed.splitlines())
    return usable.copy(data=aod).where(usable & (aod != -1)).expand_dims(band=["green"]).to_dataset(name="aod")
