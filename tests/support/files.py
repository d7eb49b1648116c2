"""Small MISR and MODIS files with known contents."""

from unittest import mock

import numpy as np
from pyhdf.SD import SD, SDC
from scipy import ndimage

from satpy_misrcal import BANDS, CAMERAS, Grid, nominal
from validation.simulation import simulate_overpass
from validation.simulation.hdf import write_file
from validation.simulation.products import blocks_of, l1b2_name, orbit_attributes, radiance_layer
from validation.simulation.viewing import View

ORBIT = 30300
FORWARD = ("Df", "Cf", "Bf", "Af")
GRID = Grid(104, range(117, 120))
NODE = np.datetime64(nominal.node_time(ORBIT), "us")
CLEAR, CLOUDY, NOT_DETERMINED = 7, 1, 0  # In MOD35.


def simulate_coarsely(*arguments, **options):
    """``simulate_overpass`` with every channel at 1.1 km, which is a sixth of the bytes to write and to read."""
    with mock.patch("validation.simulation.products.AT_275_M", set()):
        simulate_overpass(*arguments, **options)


def files_with_cameras(folder, cameras=FORWARD):
    """Return a folder's HDF files without those of the other cameras, as time goes with the number of cameras."""
    left_out = [f"_{camera.upper()}_" for camera in CAMERAS if camera not in cameras]
    return [path for path in sorted(folder.glob("*.hdf")) if not any(mark in path.name for mark in left_out)]


def write_l1b2(
    folder,
    image=0.2,
    camera="Df",
    grid=GRID,
    *,
    name=None,
    fine=("red",),
    edit=None,
    lines=True,
    attributes=None,
    **storage,
):
    """Write reflectances at 1.1 km under the nominal swath. ``edit(band, packed)`` may change the stored values."""
    view, layers = View(grid, camera), []
    for band, own in zip(BANDS, np.broadcast_to(image, (4, *grid.shape(1100))), strict=True):
        factor = 4 if band in fine else 1
        blocks = blocks_of(grid, np.where(view.inside, own, np.nan)).repeat(factor, axis=1).repeat(factor, axis=2)
        layers.append(radiance_layer(band, blocks))
        if edit:
            edit(band, layers[-1].blocks)
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / (name or l1b2_name(grid, ORBIT, camera))
    tables = view.line_tables(NODE) if lines else None
    write_file(path, grid, layers, orbit_attributes(ORBIT) | (attributes or {}), tables, **storage)
    return path


def clouds(grid=GRID):
    """Bright patches on a dark sea."""
    noise = ndimage.gaussian_filter(np.random.default_rng(1).standard_normal(grid.shape(1100)), 10)
    return 0.02 + np.clip(20 * noise - 0.3, 0, 0.6)


def stray_light_removed(corrected, baseline, truth, camera, band):
    """Return the share of the stray light that is gone, and the mean residual, over the sea away from clouds."""
    masked = ndimage.binary_dilation(truth["cloud"].sel(camera=camera) | truth["land"], np.ones((3, 3)), 2)
    masked[:32] = masked[-32:] = True
    after, before = (
        (np.asarray(image) - truth["reflectance"].sel(camera=camera, band=band).values)[~masked]
        for image in (corrected, baseline)
    )
    return 1 - np.sqrt(np.nanmean(after**2) / np.nanmean(before**2)), np.nanmean(after)


def _odl(group, objects):
    inner = "".join(f'OBJECT = {key}\nVALUE = "{value}"\nEND_OBJECT = {key}\n' for key, value in objects.items())
    return f"GROUP = {group}\n{inner}END_GROUP = {group}\n"


def write_modis(folder, product, arrays, grid=GRID, days=0):
    """Write a Terra MODIS granule over a grid. ``arrays(sample)`` gives {name: (values, attributes)}.

    ``sample(image)`` takes an image on the grid to the granule's pixels. They are 1 km apart in the grid's projection.
    """
    x, y = grid.som(1100)
    along, across = np.meshgrid(
        x[0] + 1000.0 * np.arange(430), y.mean() + 1000.0 * (np.arange(1354) - 677), indexing="ij"
    )
    longitude, latitude = nominal.projection(grid.path)(along[2::5, 2::5], across[2::5, 2::5], inverse=True)
    start = (NODE + np.timedelta64(days, "D") + np.timedelta64(int(nominal.swath("An", x[0])[0][4]), "s")).item()
    path = folder / f"{product}.A{start:%Y%j.%H%M}.061.2017001000000.hdf"
    file = SD(str(path), SDC.WRITE | SDC.CREATE)
    times = _odl(
        "RANGEDATETIME", {"RANGEBEGINNINGDATE": f"{start:%Y-%m-%d}", "RANGEBEGINNINGTIME": f"{start:%H:%M:%S}"}
    )
    core = _odl("COLLECTIONDESCRIPTIONCLASS", {"SHORTNAME": product}) + times
    file.attr("CoreMetadata.0").set(SDC.CHAR8, f"GROUP = INVENTORYMETADATA\n{core}END_GROUP = INVENTORYMETADATA\nEND\n")

    def sample(image):
        return ndimage.map_coordinates(image, [(along - x[0]) / 1100, (across - y[0]) / 1100], order=1, cval=np.nan)

    geometry = {
        "Longitude": longitude,
        "Latitude": latitude,
        "SensorZenith": np.abs(np.linspace(-1, 1, 271)) + 1 + 0 * latitude,
    }
    types = {"float32": SDC.FLOAT32, "uint16": SDC.UINT16, "uint8": SDC.UINT8, "int8": SDC.INT8}
    for name, (values, attributes) in (
        {key: (np.float32(own), {}) for key, own in geometry.items()} | arrays(sample)
    ).items():
        array = file.create(name, types[values.dtype.name], values.shape)
        array[:] = values
        for key, value in attributes.items():
            setattr(array, key, value)
    file.end()
    return path


def write_mod35(folder, by_row):
    """Write a MODIS cloud mask whose rows repeat some values."""

    def arrays(sample):
        mask = np.zeros((6, *sample(np.ones(GRID.shape(1100))).shape), np.int8)
        mask[0] = np.resize(by_row, mask.shape[1])[:, None]
        return {"Cloud_Mask": (mask, {"_FillValue": 0})}

    return write_modis(folder, "MOD35_L2", arrays)


def write_mod021km(folder, images, **options):
    """Write MODIS reflectances, given by band name on the grid."""

    def arrays(sample):
        found = {}
        for name, bands in (("EV_250_Aggr1km_RefSB", "1,2"), ("EV_500_Aggr1km_RefSB", "3,4,5,6,7")):
            values = np.array([sample(images.get(band, images["2"])) for band in bands.split(",")])
            scaling = {"reflectance_scales": [5e-5] * len(values), "reflectance_offsets": [0.0] * len(values)}
            counts = np.nan_to_num(np.rint(values / 5e-5), nan=65535).astype(np.uint16)
            found[name] = counts, scaling | {"band_names": bands, "valid_range": [0, 32767]}
            found[f"{name}_Uncert_Indexes"] = np.zeros(values.shape, np.uint8), {}
        return found

    return write_modis(folder, "MOD021KM", arrays, **options)
