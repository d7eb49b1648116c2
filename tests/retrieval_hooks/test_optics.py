from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from retrieval_hooks.dark_water import build, invert, simulate
from retrieval_hooks.dark_water.optics import particles, sea
from retrieval_hooks.dark_water.optics.components import Component
from retrieval_hooks.dark_water.optics.doubling import Streams
from retrieval_hooks.dark_water.table import load_table
from retrieval_hooks.screening import glint_angle
from satpy_misrcal import WAVELENGTHS, InputError
from tests.support.ocean import COMPONENTS, GEOMETRY, observed, solved

# Extinction in µm², albedo and g at 558 nm, from MISR's aerosol property file.
PUBLISHED = {
    "0.06": (0.000396, 1, 0.352),
    "0.12": (0.0134, 1, 0.609),
    "0.26": (0.182, 1, 0.717),
    "0.57": (1.04, 1, 0.722),
    "1.28": (4.19, 1, 0.728),
    "2.80": (16.2, 1, 0.775),
    "0.12_absorbing": (0.0141, 0.900, 0.612),
    "0.12_more_absorbing": (0.0149, 0.800, 0.614),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_mie_values_are_misrs_in_the_code_and_in_the_shipped_table(name):
    found, stored = particles.scatterer(COMPONENTS[name], 1), load_table()._data.sel(component=name, band="green")
    assert (found.extinction, found.albedo, found.asymmetry) == pytest.approx(PUBLISHED[name], rel=0.01)
    assert (stored["extinction"], stored["albedo"]) == pytest.approx((found.extinction, found.albedo))


def test_tiny_spheres_scatter_like_dipoles():
    sphere = {"radii": [0.001, 0.004], "median_radius": 0.002, "width": 1.2, "index": 1.45}
    found = particles.scatterer(Component(mode="fine", sphere=sphere), 3)
    np.testing.assert_allclose(found.matrix, particles.rayleigh_matrix(particles.ANGLES, 0), atol=1e-3)


def test_depth_of_air_agrees_with_bates_cross_sections():
    # sasktran2's rayleigh_cross_section_bates times the column of dry air at 1013.25 hPa.
    assert [particles.rayleigh_depth(nm) for nm in WAVELENGTHS] == pytest.approx(
        [0.22895, 0.09141, 0.04296, 0.01542], rel=0.005
    )


def test_rayleigh_atmosphere_gives_the_published_radiances():
    # The tables of Coulson et al. as Natraj et al. (2009) recomputed them: depth 0.5, μ₀ = 0.2, a black surface.
    streams = Streams(np.degrees(np.arccos([0.2, 0.02, 0.92])))
    layer = streams.homogeneous(0.5, streams.phase(lambda cosine: particles.rayleigh_matrix(np.arccos(cosine), 0)))
    light = 0.2 * streams.sum_modes(layer.reflection[:, streams.wanted, streams.wanted], np.array([0, 60]))
    assert (light[1, 0, 0], light[2, 0, 1]) == pytest.approx((0.44129802, 0.05643322), rel=2e-4)


def test_a_clear_layer_conserves_light_and_a_calm_sea_reflects_as_fresnel_says():
    streams = Streams([0, 40, 60])
    layer = streams.homogeneous(2.0, streams.phase(lambda cosine: particles.rayleigh_matrix(np.arccos(cosine))))

    def albedo(one):
        return streams.flux_transmittance(one._replace(transmission=one.reflection, direct=0 * one.direct))

    np.testing.assert_allclose(albedo(layer) + streams.flux_transmittance(layer), 1, atol=1e-3)
    assert sea.fresnel_reflectance(1.0) == pytest.approx((0.34 / 2.34) ** 2)
    np.testing.assert_allclose(
        albedo(streams.sea_surface(0.5)), sea.fresnel_reflectance(np.cos(np.radians([0, 40, 60]))), rtol=0.05
    )


@pytest.mark.parametrize(
    ("name", "aod", "band"), [("0.12", 0.04, 2), ("1.28", 0.2, 3), ("0.57", 0.8, 2), ("0.12_absorbing", 2.6, 3)]
)
def test_table_interpolation_adds_less_than_half_a_percent(name, aod, band):
    random = np.random.default_rng(int(100 * aod))
    angles = {
        "view_zenith": ("camera", random.uniform(0, 75, 14)),
        "relative_azimuth": ("camera", random.uniform(0, 180, 14)),
    }
    geometry = xr.Dataset(
        angles | {"solar_zenith": random.uniform(20, 75), "wind_speed": random.uniform(0.5, 15), "ozone": 0}
    )
    green, own = (particles.scatterer(COMPONENTS[name], index) for index in (1, band))
    ratio = simulate(geometry, aod, {name: 1})["reflectance"][:, band] / solved(
        geometry, band, [own], [aod * own.extinction / green.extinction]
    )
    assert (
        abs(ratio - 1)
        .where(glint_angle(geometry["solar_zenith"], geometry["view_zenith"], geometry["relative_azimuth"]) > 40)
        .max()
        < 0.005
    )


def test_pressure_and_ozone_act_as_they_do_without_the_table():
    green, red = (particles.scatterer(COMPONENTS["0.26"], band) for band in (1, 2))
    ozone = np.exp(-350 * 4.89e-5 * (1 / np.cos(np.radians(52)) + 1 / np.cos(np.radians(GEOMETRY["view_zenith"]))))
    expected = ozone * solved(GEOMETRY, 2, [red], [0.1 * red.extinction / green.extinction], air=970 / 1013.25)
    found = simulate(GEOMETRY.assign(pressure=970, ozone=350), 0.1, {"0.26": 1})["reflectance"].sel(band="red")
    np.testing.assert_allclose(found[:5], expected[:5], rtol=0.005)


def test_a_users_components_with_tabulated_dust_make_a_table_that_retrieves(tmp_path, run, monkeypatch):
    # Fewer streams and depths, as the full table takes minutes.
    monkeypatch.setattr(build, "Solver", lambda *arguments, full=build.Solver: full(*arguments, gauss=6))
    monkeypatch.setattr(build, "_DEPTH_NODES", np.linspace(0, 1, 5) ** 3)
    run("table", Path(__file__).parents[2] / "etc" / "components.toml", "-o", table := tmp_path / "table.nc")
    result = invert(observed(0.4, mixture={"dust": 1}, table=table), table=table)
    assert result["aod"].values == pytest.approx([0.4, 0.4, 0.408, 0.42], rel=0.03)
    assert (result["single_scattering_albedo"], result["fine_fraction"]) == pytest.approx((0.95, 0), abs=0.1)


def test_the_shipped_table_is_small_and_a_newer_or_foreign_one_is_refused(tmp_path):
    assert load_table()._path.stat().st_size < 15e6
    xr.Dataset({"log_remainder": 0}, attrs={"format_version": 2}).to_netcdf(tmp_path / "newer.nc")
    xr.Dataset({"other": 0}).to_netcdf(tmp_path / "foreign.nc")
    for name, message in (("newer", "Upgrade"), ("foreign", "not a dark-water")):
        with pytest.raises(InputError, match=f"{name}.nc.*{message}"):
            load_table(tmp_path / f"{name}.nc")
