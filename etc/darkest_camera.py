"""A plugin with an algorithm of its own: a toy, single scattering in the NIR. Run it on a folder of MISR files."""

import sys

import numpy as np

from retrieval_hooks import hookimpl, load_observations, retrieve


def darkest_camera(observations):
    nir = observations["reflectance"].sel(band=["nir"]).where(observations["usable"])
    per_depth = 0.2 / (4 * np.cos(np.radians(observations["view_zenith"])))  # A phase function of 0.2.
    return ((nir / per_depth).min("camera") - 0.1).to_dataset(name="aod")  # Air alone looks like about 0.1.


@hookimpl
def misrcal_algorithms():
    return {"darkest_camera": darkest_camera}


if __name__ == "__main__":
    for corrected in (False, True):
        result = retrieve(load_observations(sys.argv[1:], corrected), "darkest_camera", [sys.modules[__name__]])
        print(f"corrected={corrected}: median NIR AOD {result['aod'].median():.4f}", result.attrs.get("comment", ""))
