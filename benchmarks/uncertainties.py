"""How often the truth lies within 2σ of what the fits state, on SIMULATED cases with random coefficients."""

import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from satpy_misrcal import InputError
from tests.support.drifts import comparisons, red_footprints, stable_site
from tests.support.gains import gain_errors
from tests.support.stray_light import errors_of, write_random_scene
from validation.crosscal import fit_drift, fit_to_reference, red_drift, relative_gains

# The allowances in the fits were chosen on the seeds below 100.
SCENES = range(100, 136)
RECORDS = range(100, 300)


def _stray_light(seed: int) -> Iterator[pd.DataFrame]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        true = write_random_scene(folder, seed, with_background=seed % 2)
        files = list(folder.glob("*GRP*"))
        for reference in ("clean", "other"):
            try:
                yield errors_of(fit_to_reference(files, folder / f"{reference}.nc"), true).assign(fit=reference)
            except InputError as error:
                print(f"Seed {seed} is refused: {error}")


def _without_drift(seed: int) -> pd.DataFrame:
    site = fit_drift(*stable_site(seed))
    last_day = red_drift(red_footprints(seed)).iloc[-1]
    relative = tomllib.loads(relative_gains(comparisons(seed)).to_toml())["fit"]["relative"]
    rows = [
        ("fit_drift", "rate", site["rate"] / site["rate_uncertainty"]),
        ("red_drift", "drift", last_day["drift"] / last_day["drift_uncertainty"]),
    ]
    for name, factor in relative["factors"].items():
        if not name.startswith("method"):
            rows.append(("relative_gains", "factor", np.log(factor) / relative["uncertainty"][name]))
    return pd.DataFrame(rows, columns=["fit", "key", "z"])


def run(_: Path) -> None:
    """Print, for each kind of value, how many were determined, the share within 2σ, and the relative errors."""
    tables = [table for seed in SCENES for table in _stray_light(seed)]
    stray_light = pd.concat(tables)
    stray_light["error"] = stray_light["value"] / stray_light["truth"] - 1
    gains = pd.concat([gain_errors(seed) for seed in SCENES]).assign(fit="photometers")
    gains["error"] = gains["value"] - gains["truth"]
    cases = pd.concat([stray_light, gains, *map(_without_drift, RECORDS)])
    cases["within_2σ"] = cases["z"].abs() < 2
    columns = {
        "values": ("z", "size"),
        "within_2σ": ("within_2σ", "mean"),
        "largest_σ": ("z", lambda z: z.abs().max()),
        "median_error": ("error", "median"),
        "error_68": ("error", lambda error: error.abs().quantile(0.68)),
    }
    print(f"Stated uncertainties: {len(SCENES)} scenes or campaigns, and {len(RECORDS)} records without drift")
    print(cases.groupby(["fit", "key"]).agg(**columns).round(3).to_string())
    print(cases.groupby("fit").agg(**columns).round(3).iloc[:, :3].to_string())
