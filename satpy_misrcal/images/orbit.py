"""The files of one orbit, as lazy images on one grid."""

import copy
import warnings
from functools import lru_cache
from typing import Any, Literal, Self

import dask.array as da
import numpy as np
import xarray as xr

from ..coefficients import Coefficients, CoefficientsLike
from ..corrections.signal_chain import reflectance_uncertainty
from ..errors import InputError
from ..formats.granule import BLOCKS, ELEVATION, Field
from ..geometry.angles import direction_vectors, interpolate_direction
from ..geometry.som import spans_of
from ..instrument import CAMERAS
from ..storage import attributes
from .camera import NAN, Camera
from .mosaic import Mosaic
from .orbit_granules import OrbitGranules
from .self_description import describe
from .stages import neighbour_shifts, read_stage, stage, widened

_OCEAN = (0, 6)  # Among the AGP's surface types.
_HEIGHT_LIMITS = (-500, 9000)  # Metres. Beyond the Dead Sea and Everest, a value is fill.
_CORRECTION_SHARE = np.float32(0.5)  # Provisional.

# A camera's channels share its geometry and most of their graphs.
_recent_camera = lru_cache(maxsize=2 * len(CAMERAS))(Camera)


def _vectors(zenith: np.ndarray, azimuth: np.ndarray, turn: bool) -> np.ndarray:
    vectors = direction_vectors(zenith, azimuth)
    if turn:  # The file gives the direction in which sunlight travels.
        vectors[:2] *= -1
    return vectors


def _heights(elevation: np.ndarray, surface_type: np.ndarray) -> np.ndarray:
    is_real = (elevation >= _HEIGHT_LIMITS[0]) & (elevation <= _HEIGHT_LIMITS[1])
    return np.where(np.isin(surface_type, _OCEAN), 0, np.where(is_real, elevation, np.nan)).astype(np.float32)


def _directions(resolution: int, shifts: tuple[int, ...], *vectors: np.ndarray) -> np.ndarray:
    return interpolate_direction(shifts, *vectors, resolution=resolution)


class Orbit(OrbitGranules):
    """The L1B2, GMP, AGP and RCCM files of one orbit. Every image is lazy, and lies on ``grid``.

    Block subsets of one product are joined, and the blocks between them are empty. Where a camera has both
    projections its images are the ellipsoid's: see ``projections``.

    Parameters
    ----------
    files
        One path or address, or many. A folder gives the Level 1 files in it.
    blocks
        The first and the last block, from 1 to 180. By default, all that the files have.
    """

    _mosaic = Mosaic()

    def _gain(self, camera: str, band: str, chosen: Coefficients) -> float:
        """A channel's gain, with the trend if that is enabled."""
        return chosen.channel(camera, band).gain * (
            chosen.trend.factor(self.number or 0) if chosen.trend.enabled else 1
        )

    def _laid_out(self, mosaic: Mosaic) -> Self:
        """The same orbit, with images that are put together in another way."""
        twin = copy.copy(self)
        twin._mosaic = mosaic
        return twin

    def _camera(self, camera: str) -> Camera:
        granule = self._granule("L1B2", camera)
        if self._terrain:
            message = f"Terrain files are passed over here, as orbit {self.number} has ellipsoid files too."
            warnings.warn(f"{message} Retrievals use both. To read their images, give them alone.", stacklevel=3)
        if lacking := [block for block in self.grid.blocks if block not in granule.held]:
            is_alone = set(lacking) & set(self._held)
            which = f"{camera} radiance" if is_alone else "radiance"
            warnings.warn(f"Orbit {self.number} has no {which} in blocks {spans_of(lacking)}.", stacklevel=3)
        return _recent_camera(granule, self.grid, self._mosaic)

    def _margin_attributes(self, camera: str) -> dict[str, str]:
        held = self._granule("L1B2", camera).held
        ends = self._blocks_without_margin(camera)
        if ends and len(ends) == len(held.intersection(self.grid.blocks)):
            warnings.warn(
                f"Blocks {spans_of(ends)} of orbit {self.number} are at the end of their files. Near there the "
                "correction lacks light, and its uncertainty is larger. Give one more block at each end.",
                stacklevel=3,
            )
        return {"blocks_without_margin": spans_of(ends)} if ends else {}

    def _warn_of_cut_ends(self, camera: str) -> None:
        """An uncertainty is estimated from a corrected granule's own values, without the blocks that were cut off."""
        held = self._granule("L1B2", camera).held
        ends = {held_block for held_block in held if not {max(held_block - 1, 1), min(held_block + 1, BLOCKS)} <= held}
        if cut := sorted(ends.intersection(self.grid.blocks).difference(self._blocks_without_margin(camera))):
            warnings.warn(
                f"The corrected granules of orbit {self.number} are cut at blocks {spans_of(cut)}. Near the cut, "
                "uncertainties can be several times off. Correct one more block at each end.",
                stacklevel=3,
            )

    def _image(self, data: da.Array, attrs: dict[str, Any]) -> xr.DataArray:
        resolution = 1100 * self.grid.shape(1100)[0] // data.shape[0]
        simulated = {"comment": attributes.SIMULATED} if self.simulated else {}
        return xr.DataArray(data, dims=("y", "x"), attrs={**attrs, "resolution": resolution, **simulated})

    def channel(
        self,
        camera: str,
        band: str,
        calibration: Literal["reflectance", "radiance", "counts"] = "reflectance",
        *,
        resolution: int | None = None,
        percent: bool = False,
    ) -> xr.DataArray:
        """Return a channel as the file has it. Reflectance is π·L·d²/E₀.

        Parameters
        ----------
        camera
            One of ``CAMERAS``, such as "An".
        band
            "blue", "green", "red" or "nir".
        calibration
            Equivalent reflectance, radiance in W m⁻² sr⁻¹ µm⁻¹, or the stored counts.
        resolution
            1100 averages to 1.1 km. By default, the native resolution.
        percent
            True gives reflectance in percent, and False as a fraction.

        Returns
        -------
        xarray.DataArray
            Lazy, over (y, x). NaN for fill, and where the RDQI is above 1.
        """
        granule = self._granule("L1B2", camera)
        scale = 1.0 if calibration == "counts" else getattr(granule.calibration(band), calibration)
        percent = percent and calibration == "reflectance"
        data = self._camera(camera).stored(band, 100 * scale if percent else scale, resolution)
        attrs = attributes.CALIBRATIONS[calibration] | ({"units": "%"} if percent else {})
        if record := granule.correction:
            message = f"Orbit {self.number} is in corrected granules, so even its plain channels have no stray light."
            warnings.warn(f"{message} For uncorrected ones, give the originals.", stacklevel=2)
            attrs |= {
                "corrections": " ".join(record.corrections),
                "coefficient_set": record.coefficient_set,
                "coefficient_digest": record.coefficient_digest,
            }
        return self._image(data, attrs)

    def corrected(
        self,
        camera: str,
        band: str,
        coefficients: CoefficientsLike = None,
        *,
        resolution: int | None = None,
        percent: bool = False,
        baseline: bool = False,
    ) -> xr.DataArray:
        """Return corrected equivalent reflectance. The ``baseline`` has the out-of-band correction only.

        Parameters
        ----------
        camera
            One of ``CAMERAS``, such as "An".
        band
            "blue", "green", "red" or "nir".
        coefficients
            A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
        resolution
            1100 averages to 1.1 km. By default, the native resolution.
        percent
            True gives reflectance in percent, and False as a fraction.
        baseline
            True gives the paper's baseline, which has the out-of-band correction only.

        Returns
        -------
        xarray.DataArray
            Lazy, over (y, x). The attributes name the corrections and the coefficients.

        References
        ----------
        Limbacher and Kahn (2015), Atmos. Meas. Tech. Discuss. 8, 2521, Eqs. 2, 3 and 4.
        """
        granule = self._granule("L1B2", camera)
        record = granule.correction
        if record and baseline:
            raise InputError(
                f"{granule.name} is corrected already, and its stray light cannot be put back. For the uncorrected "
                "baseline, and for checking or fitting the correction, give the original granule."
            )
        chosen = self.coefficients(coefficients)
        images = self._camera(camera)
        trend = chosen.trend.enabled and not baseline
        is_to_correct = not (baseline or record)
        gain = (100.0 if percent else 1.0) * (self._gain(camera, band, chosen) if is_to_correct else 1)
        worth = granule.calibration(band)
        was_adjusted = record is not None and "band_adjustment" in record.corrections
        steps = {
            "band_adjustment": was_adjusted or images.needs_band_adjustment(chosen.band_adjustment),
            "out_of_band": True,
            "stray_light": not baseline,
            "trend": trend,
            "gain": not baseline,
        }
        attrs = attributes.CALIBRATIONS["reflectance"] | {
            "units": "%" if percent else "1",
            "corrections": " ".join(step for step, done in steps.items() if done),
            "coefficient_set": chosen.name,
            "coefficient_digest": chosen.digest,
            "radiance_per_reflectance": worth.radiance / worth.reflectance,
        }
        if not baseline:
            attrs |= {"provisional": " ".join(chosen.provisional(camera, band)), "detector_lines": images.line_source}
            attrs |= self._margin_attributes(camera)
        return self._image(images.corrected(band, chosen, gain, resolution, stray_light=is_to_correct), attrs)

    def _baseline(self, camera: str, band: str, chosen: Coefficients, resolution: int | None) -> da.Array:
        """The baseline, or for a corrected granule its estimate to first order, which serves an uncertainty."""
        if camera not in self.applied_corrections:
            return self.corrected(camera, band, chosen, resolution=resolution, baseline=True).data
        once, twice = (
            self._camera(camera).corrected(band, chosen, 1.0, resolution, stray_light=again) for again in (False, True)
        )
        return (2 * once - twice) / np.float32(self._gain(camera, band, chosen))

    def uncertainty(
        self,
        camera: str,
        band: str,
        coefficients: CoefficientsLike = None,
        *,
        resolution: int | None = None,
        percent: bool = False,
        baseline: bool = False,
    ) -> xr.DataArray:
        """Return the 1σ uncertainty of ``corrected``. That of the ``baseline`` leaves out its stray light.

        It includes ``stray_light_uncertainty`` if the coefficients state their own, as fitted ones do. If they do not,
        half of the correction stands in for that, which is too little for an instrument far from the coefficients.

        Parameters
        ----------
        camera
            One of ``CAMERAS``, such as "An".
        band
            "blue", "green", "red" or "nir".
        coefficients
            A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
        resolution
            1100 averages to 1.1 km. By default, the native resolution.
        percent
            True gives reflectance in percent, and False as a fraction.
        baseline
            True gives the paper's baseline, which has the out-of-band correction only.

        Returns
        -------
        xarray.DataArray
            Lazy, over (y, x). In the units of the reflectance.

        References
        ----------
        Bruegge et al. (2004), Validating the MISR radiometric scale for the ocean aerosol science communities.
        """
        image = self.corrected(camera, band, coefficients, resolution=resolution, baseline=baseline)
        chosen = self.coefficients(coefficients)
        if baseline or chosen.channel(camera, band).ghost.uncertainty is None:
            change = image.data - self._baseline(camera, band, chosen, resolution)
            error = _CORRECTION_SHARE * change
            provisional = f"{image.attrs.get('provisional', '')} uncertainty.correction_share".strip()
        else:
            stray_light = self.stray_light_uncertainty(camera, band, coefficients, resolution=resolution)
            error = stray_light.data
            provisional = stray_light.attrs["provisional"]
        sigma = da.map_blocks(reflectance_uncertainty, image.data, error, meta=image.data._meta)
        return image.copy(data=100 * sigma if percent else sigma).assign_attrs(
            units="%" if percent else "1",
            long_name="1 sigma uncertainty of the corrected equivalent reflectance",
            provisional=provisional,
        )

    def stray_light_uncertainty(
        self,
        camera: str,
        band: str,
        coefficients: CoefficientsLike = None,
        *,
        resolution: int | None = None,
        percent: bool = False,
    ) -> xr.DataArray:
        """Return the 1σ error that the stray-light correction leaves in ``corrected``.

        It comes from the uncertainty of the coefficients, and from light that is missing along the detector lines.

        Parameters
        ----------
        camera
            One of ``CAMERAS``, such as "An".
        band
            "blue", "green", "red" or "nir".
        coefficients
            A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
        resolution
            1100 averages to 1.1 km. By default, the native resolution.
        percent
            True gives reflectance in percent, and False as a fraction.

        Returns
        -------
        xarray.DataArray
            Lazy, over (y, x). In the units of the reflectance.
        """
        chosen = self.coefficients(coefficients)
        stored_gain = self._gain(camera, band, chosen) if camera in self.applied_corrections else 1.0
        if camera in self.applied_corrections:
            self._warn_of_cut_ends(camera)
        sigma = self._camera(camera).stray_light_error(band, chosen, stored_gain, resolution)
        is_stated = chosen.channel(camera, band).ghost.uncertainty is not None
        provisional = [*chosen.provisional(camera, band), *([] if is_stated else ["ghost.uncertainty"])]
        attrs = {
            "units": "%" if percent else "1",
            "long_name": "1 sigma error that the stray-light correction leaves in the equivalent reflectance",
            "coefficient_set": chosen.name,
            "coefficient_digest": chosen.digest,
            "provisional": " ".join([*provisional, "uncertainty.unseen_light"]),
        }
        return self._image(100 * sigma if percent else sigma, attrs)

    def quality(self, camera: str, band: str, *, resolution: int | None = None) -> xr.DataArray:
        """Return the radiometric data quality indicator, 0 to 3.

        Parameters
        ----------
        camera
            One of ``CAMERAS``, such as "An".
        band
            "blue", "green", "red" or "nir".
        resolution
            1100 gives each 1.1 km cell's worst. By default, the native resolution.

        Returns
        -------
        xarray.DataArray
            Lazy, over (y, x). 0 is within specification, and 3 is unusable.
        """
        return self._image(self._camera(camera).quality(band, resolution), attributes.RDQI)

    def lonlats(self, resolution: int = 1100) -> tuple[xr.DataArray, xr.DataArray]:
        """Return each pixel's longitude and latitude in degrees.

        Parameters
        ----------
        resolution
            The size of a pixel, in metres.

        Returns
        -------
        tuple of xarray.DataArray
            Lazy, over (y, x).
        """
        longitude, latitude = self._mosaic.lonlats(self.grid, resolution)
        return self._image(longitude, attributes.LONGITUDE), self._image(latitude, attributes.LATITUDE)

    def angles(self, target: str, *, resolution: int = 1100) -> tuple[xr.DataArray, xr.DataArray]:
        """Return the zenith and azimuth in degrees from the ground to a camera or to "sun".

        Parameters
        ----------
        target
            A camera, or "sun".
        resolution
            The size of a pixel, in metres.

        Returns
        -------
        tuple of xarray.DataArray
            Lazy, over (y, x). Azimuths count clockwise from north.
        """
        sun = target == "sun"
        grid = self.grid
        fields = [self._field("GMP", ("Solar" if sun else target) + angle) for angle in ("Zenith", "Azimuth")]
        cells = [read_stage(field, widened(grid.blocks), fields) for field in fields]
        vectors = stage(_vectors, widened(grid.blocks), lambda b: [cells[0][b], cells[1][b], sun], cells, sun)
        both = stage(
            _directions,
            grid.blocks,
            lambda block: [resolution, neighbour_shifts(grid, block, 17600), *vectors.around(block)],
            [vectors],
            resolution,
        )

        def one(index: int, angle: str) -> xr.DataArray:
            data = self._mosaic.image(both.item(index), grid, resolution, NAN)
            name = f"{'solar' if sun else 'sensor'}_{angle}_angle"
            return self._image(data, {"standard_name": name, "units": "degrees"})

        return one(0, "zenith"), one(1, "azimuth")

    def _classes(self, field: Field, attrs: dict[str, Any]) -> xr.DataArray:
        classes = read_stage(field, self.grid.blocks)
        return self._image(self._mosaic.image(classes, self.grid, 1100, np.uint8(255)), attrs)

    def surface_type(self) -> xr.DataArray:
        """Return the AGP's surface type at 1.1 km."""
        return self._classes(self._field("AGP", "SurfaceFeatureID"), attributes.SURFACE_TYPE)

    def surface_altitude(self) -> xr.DataArray | None:
        """Return the AGP's height of the ground at 1.1 km in metres, with 0 for the ocean; None if it has none."""
        if ELEVATION not in self._granule("AGP").fields:
            return None
        blocks = self.grid.blocks
        fields = [self._field("AGP", name) for name in (ELEVATION, "SurfaceFeatureID")]
        stored = [read_stage(field, blocks, fields) for field in fields]
        heights = stage(_heights, blocks, lambda block: [part[block] for part in stored], stored, None)
        return self._image(self._mosaic.image(heights, self.grid, 1100, NAN), attributes.SURFACE_ALTITUDE)

    def cloud_mask(self, camera: str) -> xr.DataArray:
        """Return a camera's radiometric cloud mask (RCCM) at 1.1 km.

        Parameters
        ----------
        camera
            One of ``CAMERAS``, such as "An".

        Returns
        -------
        xarray.DataArray
            Lazy, over (y, x). The attribute ``flag_meanings`` names its classes.
        """
        return self._classes(self._field("RCCM", "Cloud", camera), attributes.CLOUD_MASK)

    def along_detector_lines(self, camera: str, images: np.ndarray) -> np.ndarray:
        """Resample (image, y, x) from this grid at 1.1 km to a camera's detector lines, as (image, bin, line).

        Parameters
        ----------
        camera
            One of ``CAMERAS``, such as "An".
        images
            Over (image, y, x), on this grid at 1.1 km.

        Returns
        -------
        numpy.ndarray
            Over (image, bin, line).
        """
        return self._camera(camera).along_lines(images)

    def self_description(self, camera: str) -> xr.Dataset:
        """Return what a camera's file says beside its radiances, by which its reading can be checked.

        Parameters
        ----------
        camera
            One of ``CAMERAS``, such as "An".

        Returns
        -------
        xarray.Dataset
            In memory, for each ``block``. The ``conversion_factor`` from radiance to reflectance factor and the Sun's
            angles, at 17.6 km; our ``reflectance_per_radiance``; the block's time as it is stated, by the line
            transform and by the nominal orbit; each edge's offset from the nominal one, in pixels of 1.1 km; and how
            many samples are ``observed``, ``missing`` and ``saturated``. What the file lacks is NaN.
        """
        return describe(self._granule("L1B2", camera), self.grid)
