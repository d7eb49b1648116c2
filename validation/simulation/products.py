"""A scene as MISR's L1B2, GMP and AGP files, and as photometer files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from satpy_misrcal import BANDS, CAMERAS, SOLAR_IRRADIANCES, WAVELENGTHS, Grid

from .hdf import Layer, write_file

_OUTSIDE_SWATH = 65515
_OCEAN_IN_TERRAIN = 65519
_NO_ANGLE = -555
_NO_HEIGHT = -9999
_LAND = 1
_COASTLINE = 2
_DEEP_OCEAN = 6
_MAX_COUNT = 16376
_FULL_SCALE = 1.3  # The reflectance of the highest count.
_PHOTOMETER_WAVELENGTHS = np.array([1020, 870, 675, 500, 440, 380])


def blocks_of(grid: Grid, image: np.ndarray) -> np.ndarray:
    """Return a seamless image as (block, line, sample)."""
    resolution = 1100 * grid.shape(1100)[0] // len(image)
    return np.array([image[grid.window(range(block, block + 1), resolution)] for block in grid.blocks])


AT_275_M = {(camera, band) for camera in CAMERAS for band in BANDS if camera == "An" or band == "red"}


def orbit_attributes(orbit: int) -> dict[str, Any]:
    """Return the file attribute that names an orbit."""
    return {"coremetadata": f"OBJECT = ORBITNUMBER\n  NUM_VAL = 1\n  VALUE = {orbit}\nEND_OBJECT = ORBITNUMBER\n"}


def l1b2_name(grid: Grid, orbit: int, camera: str, projection: str = "ELLIPSOID") -> str:
    """Return the name of a camera's file."""
    return f"MISR_AM1_GRP_{projection}_GM_P{grid.path:03d}_O{orbit:06d}_{camera.upper()}_F03_0024.hdf"


def radiance_layer(band: str, reflectance: np.ndarray) -> Layer:
    """Return (block, line, sample) reflectances, NaN outside the swath, as a packed field."""
    name = "NIR" if band == "nir" else band.title()
    irradiance = SOLAR_IRRADIANCES[BANDS.index(band)]
    counts = np.clip(np.rint(reflectance * (_MAX_COUNT / _FULL_SCALE)), 0, _MAX_COUNT)
    packed = np.where(np.isnan(counts), _OUTSIDE_SWATH, 4 * counts).astype(np.uint16)
    scale = _FULL_SCALE / _MAX_COUNT * irradiance / np.pi
    attributes = {"Scale factor": scale, "std_solar_wgted_height": irradiance, "SunDistanceAU": 1.0}
    return Layer(f"{name}Band", f"{name} Radiance/RDQI", packed, _OUTSIDE_SWATH, attributes)


def radiance_layers(grid: Grid, camera: str, reflectance: np.ndarray, random: np.random.Generator) -> Iterator[Layer]:
    """Yield a camera's (band, y, x) image at 1.1 km as Global Mode fields, with noise."""
    for band, image in zip(BANDS, reflectance, strict=True):
        blocks = blocks_of(grid, image).astype(np.float32)
        factor = 4 if (camera, band) in AT_275_M else 1
        blocks = blocks.repeat(factor, axis=1).repeat(factor, axis=2)
        noise = random.standard_normal(blocks.shape, np.float32) * np.sqrt(np.abs(blocks)) * (3e-4 * factor)
        yield radiance_layer(band, blocks + noise)


def without_ocean(grid: Grid, layer: Layer, land: np.ndarray) -> Layer:
    """Return a packed field as a terrain file has it, with fill over the ocean."""
    factor = layer.blocks.shape[-1] // blocks_of(grid, land).shape[-1]
    is_kept = blocks_of(grid, land).repeat(factor, axis=1).repeat(factor, axis=2) | (layer.blocks == _OUTSIDE_SWATH)
    return layer._replace(blocks=np.where(is_kept, layer.blocks, np.uint16(_OCEAN_IN_TERRAIN)))


def _sun_fields(angles: xr.Dataset) -> dict[str, xr.DataArray]:
    """MISR gives the direction in which sunlight travels."""
    return {"SolarZenith": angles["solar_zenith"], "SolarAzimuth": (angles["solar_azimuth"] + 180) % 360}


def sun_layers(grid: Grid, angles: xr.Dataset) -> Iterator[Layer]:
    """Yield the fields at 17.6 km of an L1B2 file: the factors from radiance to reflectance factor, and the Sun."""
    cosine = blocks_of(grid, np.cos(np.radians(angles["solar_zenith"].values)))
    for name, irradiance in zip(("Blue", "Green", "Red", "NIR"), SOLAR_IRRADIANCES, strict=True):
        factors = np.where(cosine > 0, np.pi / irradiance / cosine, _NO_ANGLE).astype(np.float32)
        yield Layer("BRF Conversion Factors", f"{name}ConversionFactor", factors, _NO_ANGLE)
    for name, field in _sun_fields(angles).items():
        yield Layer("GeometricParameters", name, blocks_of(grid, field.values), _NO_ANGLE)


def write_geometry(
    folder: Path, grid: Grid, orbit: int, angles: xr.Dataset, land: np.ndarray, height: np.ndarray | None = None
) -> None:
    """Write the GMP and AGP files. With heights in metres, the land also gets a coastline."""
    fields = _sun_fields(angles)
    for camera in CAMERAS:
        of_camera = angles.sel(camera=camera)
        fields |= {
            camera + name: of_camera[f"view_{name.lower()}"].where(of_camera["seen"], _NO_ANGLE)
            for name in ("Zenith", "Azimuth")
        }
    layers = [
        Layer("GeometricParameters", name, blocks_of(grid, field.values), _NO_ANGLE) for name, field in fields.items()
    ]
    write_file(
        folder / f"MISR_AM1_GP_GMP_P{grid.path:03d}_O{orbit:06d}_F03_0013.hdf", grid, layers, orbit_attributes(orbit)
    )
    surface = np.where(land, _LAND, _DEEP_OCEAN).astype(np.uint8)
    heights = []
    if height is not None:
        surface[land & ndimage.binary_dilation(~land)] = _COASTLINE
        heights = [Layer("Standard", "AveSceneElev", blocks_of(grid, height.round().astype(np.int16)), _NO_HEIGHT)]
    layers = [Layer("Standard", "SurfaceFeatureID", blocks_of(grid, surface), 255), *heights]
    write_file(folder / f"MISR_AM1_AGP_P{grid.path:03d}_F01_24.hdf", grid, layers, {})


def write_photometers(
    path: Path, truth: xr.Dataset, inside: np.ndarray, sites: int, random: np.random.Generator
) -> None:
    """Write an AERONET file of sites at random places in the swath, each with five readings of the true AOD."""
    rows = []
    has_heights = "surface_altitude" in truth
    for number, (y, x) in enumerate(random.permutation(np.argwhere(inside))[:sites], 1):
        curve = np.polyfit(np.log(WAVELENGTHS), np.log(truth["aod"].values[:, y, x]), 2)
        depths = dict(
            zip(
                (f"AOD_{nm}nm" for nm in _PHOTOMETER_WAVELENGTHS),
                np.exp(np.polyval(curve, np.log(_PHOTOMETER_WAVELENGTHS))),
                strict=True,
            )
        )
        place = {f"Site_{name.title()}(Degrees)": truth[name].values[y, x] for name in ("latitude", "longitude")}
        for time in pd.Timestamp(truth.attrs["time"]) + pd.to_timedelta(range(-30, 31, 15), unit="min"):
            when = {"Date(dd:mm:yyyy)": f"{time:%d:%m:%Y}", "Time(hh:mm:ss)": f"{time:%H:%M:%S}"}
            rows.append(
                {
                    "AERONET_Site": f"Simulated_{number:02d}",
                    **when,
                    **depths,
                    "Data_Quality_Level": "lev20",
                    **place,
                    "Site_Elevation(m)": 5.0 + (truth["surface_altitude"].values[y, x] if has_heights else 0),
                }
            )
    titles = (
        "AERONET Data Download (Version 3 Direct Sun)\nAERONET Version 3;\nVersion 3: AOD Level 2.0\n"
        "SIMULATED: not observations.\nContact: none\n"
    )
    path.write_text(
        titles + pd.DataFrame(rows).to_csv(index=False, float_format="%.6f", lineterminator="\n"), encoding="ascii"
    )
