"""The CF attributes of the images."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

SIMULATED = "SIMULATED: not an observation"


def flag_attributes(long_name: str, meanings: str) -> dict[str, Any]:
    """Return the attributes of a byte image whose values 0, 1, … have space-separated meanings."""
    values = np.arange(len(meanings.split()), dtype=np.uint8)
    return {"long_name": long_name, "flag_values": values, "flag_meanings": meanings}


def with_long_name(name: Hashable, attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return a variable's attributes with a ``long_name``, which is its name in words if it has none."""
    return {"long_name": str(name).replace("_", " "), **attrs}


CALIBRATIONS: dict[str, dict[str, Any]] = {
    # CF has no name for this. Its toa_bidirectional_reflectance is divided by that cosine.
    "reflectance": {
        "long_name": "equivalent reflectance, not divided by the cosine of the solar zenith angle",
        "units": "1",
    },
    "radiance": {"standard_name": "toa_outgoing_radiance_per_unit_wavelength", "units": "W m-2 um-1 sr-1"},
    "counts": {"standard_name": "counts", "units": "1"},
}
LONGITUDE = {"standard_name": "longitude", "units": "degrees_east"}
LATITUDE = {"standard_name": "latitude", "units": "degrees_north"}
SURFACE_ALTITUDE = {"standard_name": "surface_altitude", "long_name": "height of the ground or lake", "units": "m"}
RDQI = flag_attributes(
    "radiometric data quality indicator", "within_specification reduced_accuracy not_usable_for_science unusable"
)
SURFACE_TYPE = flag_attributes(
    "surface type",
    "shallow_ocean land coastline shallow_inland_water ephemeral_water deep_inland_water deep_ocean",
) | {"_FillValue": np.uint8(255)}
CLOUD_MASK = flag_attributes(
    "radiometric camera-by-camera cloud mask",
    "no_retrieval cloud_high_confidence cloud_low_confidence clear_low_confidence clear_high_confidence",
) | {"_FillValue": np.uint8(255)}
