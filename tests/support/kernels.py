"""``python -m tests.support.kernels`` compiles the main kernels, so that pytest's workers do not each do it."""

import tempfile
import warnings

from retrieval_hooks import Method, retrieve_each
from satpy_misrcal import Orbit, write_corrected_granules
from validation.simulation import simulate_overpass

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        simulate_overpass(folder, blocks=(118, 118), cameras=["Df", "Cf", "Bf"])
        retrieve_each(Orbit(folder), [Method(), Method(False, "dark_water_2015")])
        with tempfile.TemporaryDirectory() as output:
            write_corrected_granules(folder, output)
