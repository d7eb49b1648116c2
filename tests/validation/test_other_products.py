"""MODIS granules and MISR's other products, when they are incomplete, damaged or of another version."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest

from satpy_misrcal import HelperProcess, InputError
from tests.support.files import CLEAR, CLOUDY, NOT_DETERMINED, write_mod35, write_modis
from tests.support.standard_product import standard_product
from validation import Study, validate
from validation.readers import modis

pytestmark = pytest.mark.usefixtures("without_figures")


@pytest.mark.parametrize(
    ("by_row", "expected"), [([CLEAR, CLOUDY, NOT_DETERMINED], 0.5), ([NOT_DETERMINED, 6] * 10 + [CLOUDY], np.nan)]
)
def test_mod35_pixels_that_are_not_determined_are_neither_cloudy_nor_clear(tmp_path, retrieval, by_row, expected):
    place = retrieval.isel(y=48, x=64)
    pairs = pd.DataFrame({name: [place[name].values[()]] for name in ("longitude", "latitude", "time")})
    found = modis.fraction_not_clear([write_mod35(tmp_path, by_row)], pairs, 25)
    np.testing.assert_allclose(found, expected, atol=0.02)


def test_a_coincidence_without_a_granule_is_warned_of_and_a_renamed_granule_is_refused(campaign, tmp_path):
    granule = write_modis(tmp_path, "MOD35_L2", lambda _: {}, days=1)
    study = Study(misr=campaign / "0", photometers=campaign / "0", modis=tmp_path, output=tmp_path / "report")
    with pytest.warns(UserWarning, match="MOD35 does not cover"):
        validate(study)
    shutil.copy(granule, tmp_path / f"x_{granule.name}")
    with pytest.raises(InputError, match="keep its name"):
        validate(study)


def test_a_crash_or_a_hang_in_the_helper_is_an_error_and_the_next_call_works():
    helper = HelperProcess(time_limit=0.5)
    for call in ((os.abort,), (os.system, "sleep 2")):
        with pytest.raises(ChildProcessError):
            helper.call(*call)
        assert helper.call(os.getpid) != os.getpid()


def test_a_modis_file_that_crashes_the_library_fails_its_overpass_alone(campaign, tmp_path, monkeypatch):
    granule = write_mod35(tmp_path, [CLEAR])
    calls, call = [], modis._helper.call

    def crashing_once(*request):
        calls.append(request)
        return call(*request) if calls[1:] else call(os.abort)

    monkeypatch.setattr(modis._helper, "call", crashing_once)
    findings = validate(Study(misr=campaign, photometers=campaign, modis=granule, output=tmp_path / "report"))
    assert len(findings.failures) == 1 and f"{granule} cannot be read" in findings.failures[0]
    assert findings.matchups["orbit"].nunique() == 2


def test_level_2_of_another_version_and_level_1_in_netcdf_are_named_in_a_campaign(overpass, retrieval, tmp_path):
    (folder := tmp_path / "misr").mkdir()
    product = standard_product(folder, retrieval)
    later = shutil.copy(product, folder / product.name.replace("O030300_F13_0023", "O030533_F14_0024"))
    (folder / "MISR_AM1_GRP_ELLIPSOID_GM_P104_O121400_AN_F04_0030.nc").touch()
    settings = {"photometers": overpass / "sites.lev20", "output": tmp_path / "report"}
    netcdf, version = validate(Study(misr=folder, **settings)).failures
    assert "O121400" in netcdf and "no other form" in netcdf
    assert "F14_0024.nc is the Level 2 aerosol product in version 24" in version
    with pytest.raises(InputError, match="version 24"):
        validate(Study(misr=later, **settings))
