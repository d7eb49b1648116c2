"""The fit from MISR alone and the verdict of ``check``, on SIMULATED instruments with random stray light."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from satpy_misrcal import load_coefficients
from tests.support.instruments import errors_over_the_sea, random_instrument, write_scenes
from tests.support.stray_light import errors_of
from validation.crosscal import fit_mirrors
from validation.crosscal.scenes import open_orbits
from validation.crosscal.stray_light.clear_sea import best_scenes
from validation.crosscal.stray_light.residual import TOLERANCE, measure_residual

SEEDS = range(100, 130)  # The allowances were chosen on seeds below 100.
_EITHER_VERDICT = 0.07  # So near to the tolerance, both verdicts count as right.


def _is_right(verdict: str, left: float, is_too_much: bool) -> bool:
    """``left`` is the true residual, as a share of the larger of the stray light and the default correction."""
    if verdict == "corrected":
        return left < TOLERANCE + _EITHER_VERDICT
    return left > TOLERANCE - _EITHER_VERDICT and is_too_much == (verdict == "over-corrected")


def one_instrument(folder: Path, seed: int) -> tuple[dict, pd.DataFrame]:
    """Return an instrument's figures, and the errors of its fitted values."""
    true = random_instrument(seed)
    default = load_coefficients()
    folders = write_scenes(folder / "calibration" / str(seed), seed, true)
    fit = fit_mirrors(folders)
    errors, corrections = errors_over_the_sea(folders, [None, default, fit.coefficients])
    before, with_default, with_fit = errors
    size = np.maximum(before, corrections[1])
    row = {
        "seed": seed,
        "left_by_default": np.median(with_default / size),
        "left_by_fit": np.median(with_fit / size),
        "worst_channel": np.max(with_fit / size),
        "worse_than_start": np.max((with_fit - with_default) / corrections[1]),
    }
    scenes = best_scenes(open_orbits(folders[0], None), default, lambda items, **_: items)
    errors, corrections = errors_over_the_sea(folders[:1], [None, default, fit.coefficients])
    errors, corrections = (np.sqrt(np.mean(part**2, axis=(1, 2))) for part in (errors, corrections))
    for index, (name, chosen) in enumerate({"default": default, "fit": fit.coefficients}.items(), 1):
        verdict = measure_residual(scenes, chosen, lambda items, **_: items).verdict if scenes else "not determined"
        left = errors[index] / max(errors[0], corrections[1])
        is_wrong = verdict != "not determined" and not _is_right(verdict, left, corrections[index] > errors[0])
        row[f"check_{name}"] = verdict + (" (WRONG)" if is_wrong else "")
    values = errors_of(fit, true).assign(seed=seed)
    ghost = true.channel("An", "nir").ghost
    # What is not there has no shape.
    without_truth = [] if ghost.veiling_light.amplitude else ["veiling_light.window"]
    if not ghost.primary_mirror.amplitude:
        without_truth += [key for key in set(values["key"]) if not key.endswith("amplitude")]
    is_repeated = ~values["key"].str.endswith("amplitude") & (values["channel"] != "An_nir")
    return row, values[~values["key"].isin(without_truth) & ~is_repeated]


def run(folder: Path, seeds: range = SEEDS) -> None:
    """Print what each fit leaves, each verdict, and how often the truth lies within 2σ."""
    with warnings.catch_warnings(action="ignore"):
        rows, values = zip(*(one_instrument(folder, seed) for seed in seeds), strict=True)
    print("Stray light that is left over the sea, as a share of the larger of itself and the default correction")
    print(pd.DataFrame(rows).round(3).to_string(index=False))
    table = pd.concat(values)
    table["within_2σ"] = table["z"].abs() < 2
    columns = {"values": ("z", "size"), "within_2σ": ("within_2σ", "mean"), "largest_σ": ("z", lambda z: z.abs().max())}
    print(table.groupby("key").agg(**columns, median_σ=("z", "median")).round(3).to_string())
    print(f"Within 2σ: {table['within_2σ'].mean():.1%} of {len(table)} values")
