"""``misrcal demo``."""

import textwrap
from argparse import Namespace
from pathlib import Path

import retrieval_hooks as hooks
import satpy_misrcal as misr
import validation

from ..options import progress, report_output

_WIDTH = 110
_WIND_SPEED = 7  # That of the simulation, in m/s.


def _check_and_fit(inputs: Path, folder: Path) -> Path:
    """Return the file of the fitted coefficients."""
    from validation import crosscal

    def check(coefficients: Path | None, name: str) -> None:
        result = validation.check(inputs, folder / name, coefficients=coefficients, progress=progress)
        print(result.reading_in_words, textwrap.fill(result.stray_light_in_words, _WIDTH), sep="\n", flush=True)

    print("\n1. misrcal check, with the default coefficients", flush=True)
    check(None, "check_defaults")
    print("\n2. misrcal fit, from the granules alone", flush=True)
    fit = crosscal.fit_mirrors(inputs, progress=progress)
    (fitted,) = fit.save(folder / "fitted.toml")
    true = misr.load_coefficients(inputs / "instrument.toml").channel("An", "nir").ghost
    for value in fit.channels["An_nir"].values:
        if value.key.endswith(".amplitude"):
            term = value.key.split(".")[1]
            simulated = getattr(true, term).amplitude
            print(f"An NIR, {term:17} {value.value:.4f} ± {value.uncertainty:.4f}, simulated with {simulated:.4f}")
    print("\n3. misrcal check, with the fitted coefficients", flush=True)
    check(fitted, "check_fitted")
    return fitted


def _retrieve_and_validate(inputs: Path, fitted: Path, folder: Path) -> None:
    print("\n4. misrcal retrieve and misrcal validate", flush=True)
    orbit = misr.Orbit(inputs)
    misr.write_corrected(orbit, folder / "corrected.nc", fitted, resolution=1100)
    validation.draw_overpass(orbit, folder / "before_and_after.png", coefficients=fitted)
    variants = {
        "Uncorrected": ("aod_uncorrected.nc", hooks.Method(False, wind_speed=_WIND_SPEED)),
        "Defaults": ("aod.nc", hooks.Method(wind_speed=_WIND_SPEED)),
        "Fitted": ("aod_fitted.nc", hooks.Method(wind_speed=_WIND_SPEED, coefficients=fitted)),
    }
    results = hooks.retrieve_each(orbit, [method for _, method in variants.values()], progress)
    for (name, _), result in zip(variants.values(), results, strict=True):
        hooks.save_retrieval(result, folder / name)
    validation.draw_retrieval(results[-1], folder / "aod.png")
    stored = {variant: {"retrievals": [folder / name]} for variant, (name, _) in variants.items()}
    study = {"photometers": inputs / "sites.lev20", "output": folder / "report", "variants": stored}
    print(validation.validate(validation.Study.check(study, "The demo")))


def run(arguments: Namespace) -> None:
    """Simulate an overpass by an instrument that is not the defaults, and then check, fit, check again and validate."""
    from validation import simulation

    output = arguments.output or Path("demo")
    print("This demo runs on a SIMULATED overpass with simulated photometers.")
    print("Its instrument has more stray light than the default coefficients say.", flush=True)
    instrument = misr.load_coefficients(Path(__file__).with_name("demo_instrument.toml"))
    with misr.whole_output(output, folder=True) as folder:
        inputs = folder / "simulated"
        simulation.simulate_overpass(inputs, coefficients=instrument, sky="cumulus", progress=progress)
        instrument.save(inputs / "instrument.toml")
        simulation.simulate_other_sources(inputs, folder / "others")
        _retrieve_and_validate(inputs, _check_and_fit(inputs, folder), folder)
    report_output(output, True, "see check_fitted/check.html, before_and_after.png, aod.png and report/report.html")
