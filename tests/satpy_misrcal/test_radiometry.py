from datetime import datetime

import numpy as np
import pytest
import satpy
from satpy import DataQuery, Scene
from scipy import ndimage

from satpy_misrcal import InputError, radiometry
from satpy_misrcal.corrections.point_spread import deconvolve
from tests.support.files import GRID, write_l1b2, write_mod021km

OFFSETS = np.arange(-25, 26)
PSF = np.exp(-(OFFSETS**2) / 0.6) + 0.006 * np.exp(-np.abs(OFFSETS) / 6)
PSF /= PSF.sum()


def test_pixel_gains_are_recovered_under_a_floating_offset():
    random = np.random.default_rng(0)
    gains, radiance, offset = (
        random.uniform(20, 40, 1504),
        random.uniform(100, 400, 200),
        random.uniform(300, 400, (200, 1)),
    )
    counts = gains * radiance[:, None] + offset + random.normal(0, 5, (200, 1504))
    overclock = offset + 21 * (np.arange(512) >= 8)  # Only the first eight are the offset.
    fitted = radiometry.fit_pixel_gains(counts, overclock, radiance)
    np.testing.assert_allclose(fitted, gains, rtol=5e-4)
    np.testing.assert_allclose(
        radiometry.counts_to_radiance(counts, overclock, fitted).mean(axis=1), radiance, rtol=2e-4
    )


def test_encoding_error_is_the_papers_half_percent():
    assert (radiometry.encode_counts(16383), radiometry.decode_counts(1024)) == (4096, 1024)
    errors = np.abs(radiometry.encoding_error(np.arange(550, 16384)))
    assert errors.max() == pytest.approx(0.5, abs=0.02)
    assert errors[5000:].max() < 0.06


def test_offset_and_dark_errors_are_the_papers():
    assert radiometry.baseline_error(300) == pytest.approx(7)
    assert round(float(radiometry.dark_current())) == 1
    assert (
        1.8 < radiometry.dark_current(276.15) / radiometry.dark_current(268.15) < 2.4
    )  # Silicon's doubles in about 8 K.


def test_modis_factors_on_1_january_2016():
    factors = [radiometry.modis_drift_factor(band, datetime(2016, 1, 1)) for band in ("5", "26")]
    assert factors == pytest.approx([1 + 5844 * 2.1875881e-6, 1 + 5844 * 7e-7])
    assert factors == pytest.approx([1.012, 1.004], abs=0.001)  # The paper's 1.2% is 1.28% by its own equation.


def test_deconvolution_keeps_a_uniform_field_and_sharpens_an_edge():
    kernel, edge = radiometry.deconvolution_kernel(PSF, 1), np.repeat([[0.02, 0.6]], 100, axis=1)
    uniform = np.where(np.arange(200) % 50, 0.3, np.nan)[None]
    np.testing.assert_allclose(deconvolve(uniform, kernel), uniform)
    blurred = ndimage.convolve1d(edge, PSF, mode="nearest")
    assert np.abs(deconvolve(blurred, kernel) - edge)[0, 80:95].max() < 0.05 * np.abs(blurred - edge)[0, 80:95].max()
    np.testing.assert_allclose(radiometry.psf_from_edge(blurred), PSF, atol=1e-9)
    assert radiometry.deconvolution_kernel(PSF)[35] == pytest.approx(1.5 * kernel[35], rel=0.1)


def test_the_psf_modifier_is_off_until_it_has_a_kernel(tmp_path):
    def blurred_edge(band, packed):
        if band == "red":
            packed[:] = 4 * np.rint(ndimage.convolve1d(np.repeat([300.0, 6000], 1024), PSF, mode="nearest"))

    files, query = [write_l1b2(tmp_path, edit=blurred_edge)], DataQuery(name="Df_red", modifiers=("psf_deconvolved",))
    with pytest.raises(InputError, match="psf_kernel"):
        Scene(files, "misr_l1b2").load([query])
    with satpy.config.set({"misrcal.psf_kernel": radiometry.deconvolution_kernel(PSF, 1)}):
        (scene := Scene(files, "misr_l1b2", reader_kwargs={"blocks": (118, 118)})).load([query])
    np.testing.assert_allclose(scene[query][9, 1005:1019], scene[query][9, 500], rtol=0.02)


@pytest.mark.filterwarnings("ignore:Band 5 of collection")
@pytest.mark.parametrize(("collection", "factor"), [(5, 1 + 2067 * 2.1875881e-6), (6, 1), ("061", 1), (None, None)])
def test_the_modis_modifier_corrects_only_collections_that_lack_it(tmp_path, collection, factor):
    path, query = (
        write_mod021km(tmp_path, {"2": np.full(GRID.shape(1100), 0.25)}),
        DataQuery(name="5", modifiers=("drift_corrected",)),
    )
    scene = Scene([str(path)], "modis_l1b")
    with satpy.config.set({"misrcal.modis_collection": collection}):
        if factor is None:
            with pytest.raises(InputError, match="modis_collection"):
                scene.load([query])
        else:
            scene.load([query])
            assert float(scene[query][100, 677]) == pytest.approx(25 * factor, rel=1e-6)
