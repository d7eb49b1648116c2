"""Keys of Satpy's dataset IDs. By ``camera``, a query without one gets the camera nearest to nadir."""

from typing import Self

from satpy.dataset.dataid import ValueList

_BY_PREFERENCE = ("An", "Af", "Aa", "Bf", "Ba", "Cf", "Ca", "Df", "Da")
# Satpy takes the dataset with the least sum over its keys. A resolution counts in metres, and a calibration by rank.
_PER_CAMERA = 10_000
_FOR_AN_ALIAS = 0.5


class CameraKey(str):
    """A camera's name, with the ``value`` and the ``distance`` by which Satpy chooses among datasets."""

    is_alias = False

    def of_alias(self) -> Self:
        """Return the key of a dataset that a query by wavelength should get only if there is no other."""
        key = type(self)(self)
        key.is_alias = True
        return key

    @classmethod
    def convert(cls, camera: str | None) -> Self | None:
        """Return a name as a key."""
        return camera if camera is None or isinstance(camera, cls) else cls(camera)

    @property
    def value(self) -> float:
        """How far this is from a query that names no camera."""
        return _PER_CAMERA * _BY_PREFERENCE.index(self) + _FOR_AN_ALIAS * self.is_alias

    def distance(self, wanted: str | list[str]) -> float:
        """Return how far this is from a query for one camera, or for any of some."""
        return self.value if self in ([wanted] if isinstance(wanted, str) else wanted) else float("inf")


# Satpy's usual values. From an ``enum`` in the YAML it would build this class anew for every ID, which is slow.
_CALIBRATIONS = "reflectance brightness_temperature radiance radiance_wavenumber counts unnormalized_reflectance"
calibration = ValueList("calibration", _CALIBRATIONS, module=__name__)  # type: ignore[call-arg, arg-type]
