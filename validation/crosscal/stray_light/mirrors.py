"""The stray light from MISR alone.

A ghost lies at a known mirror position, where the true sea has no reason to follow the bright scene. ``joint_fit``
finds the coefficients that take that likeness out of the clear sea. Here its solution becomes a coefficient set.
"""

import warnings
from typing import Any

import numpy as np
from scipy import special

from satpy_misrcal import CoefficientsLike, Ghost, load_coefficients

from ..fits import ChannelFit, Fit, Value
from ..scenes import ALL_TERMS, TERMS, Progress, baseline, has_contrast, label, no_contrast, open_orbits, pieces
from .clear_sea import best_scenes
from .ghost_model import MAX_AMPLITUDE_ERRORS
from .joint_fit import Solution, solve
from .pooling import Per, Pooling
from .sea_model import AMPLITUDES, CHANNELS, SHAPES, values_of

# All provisional. The uncertainties up to which a value counts as determined. Those of whole numbers are shares.
_MAX_ERRORS = dict(zip((f"{term}.amplitude" for term in ALL_TERMS), MAX_AMPLITUDE_ERRORS, strict=True)) | {
    **{f"{term}.{key}": 0.2 for key in ("radius", "power") for term in TERMS},
    "spread": 0.7,
    "veiling_light.window": 0.3,
    "background": 0.15,
}
_WHOLE_NUMBERS = ("radius", "window")
_ODDS_FOR_THE_START = 50
_DRAWS = 200
_COST = "RMS of the clear sea's differences between neighbouring areas, haze included, with the start and with the fit"
_NOTE = (
    "One change of each shape, of the spread, of the veil's window and of the background serves all channels. The "
    "priors are provisional."
)


def _trust(solution: Solution) -> float:
    """The probability that the start is wrong, from the change of the sea over the change that noise would make."""
    if solution.dissenters:  # One start cannot suit them all, and their scatter is no noise.
        return 1
    change = solution.changes @ solution.metric @ solution.changes
    return float(special.expit(change / solution.noise**2 / 2 - np.log(_ODDS_FOR_THE_START)))


def _values(start: Ghost, channel: tuple[str, str], vectors: np.ndarray) -> list[Value]:
    """``vectors`` are the changes that are written, then the solution's, and then draws around that."""
    number = CHANNELS.index(channel)
    tables = [values_of(start, one[AMPLITUDES].reshape(len(CHANNELS), -1)[number], one[-SHAPES:]) for one in vectors]
    values = []
    for key, limit in _MAX_ERRORS.items():
        written, best, *draws = (table[key] for table in tables)
        if key.endswith(_WHOLE_NUMBERS):
            written = round(written)
            limit *= max(written, 1)
        uncertainty = np.sqrt(np.mean((np.array(draws) - best) ** 2, axis=0) + (written - best) ** 2)
        values.append(Value(f"ghost.{key}", written, uncertainty, bool(np.max(uncertainty) <= limit)))
    return values


def _channel_fits(solution: Solution, pooling: Pooling, trust: float) -> dict[str, ChannelFit]:
    draws = np.random.default_rng(0).multivariate_normal(
        solution.changes, solution.covariance, _DRAWS, check_valid="ignore", method="eigh"
    )
    vectors = np.vstack([trust * solution.changes, solution.changes, draws])
    fits = {}
    for name, channel in {pooling.name_of(*channel): channel for channel in CHANNELS}.items():
        costs = [pair for seen, pair in solution.costs.items() if pooling.name_of(*seen) == name]
        fits[name] = ChannelFit(_values(pooling.start_of(name), channel, vectors), *np.mean(costs or [(0, 0)], axis=0))
    return fits


def fit_mirrors(
    files: Any,
    *,
    coefficients: CoefficientsLike = None,
    blocks: tuple[int, int] | None = None,
    progress: Progress = lambda items, **_: items,
    per: Per = "channel",
) -> Fit:
    """Fit the stray light of all channels together, from the clear sea in the scenes themselves, with no reference.

    It gives each channel's four amplitudes, and for all the terms' shapes, the spread, the veil's window and the
    background. Of any number of orbits, the eight runs of four blocks that show stray light best are used.

    Parameters
    ----------
    files
        Level 1 files of any orbits, or folders of them.
    coefficients
        A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
    blocks
        The first and the last block, from 1 to 180. By default, all that the files have.
    progress
        A function like ``tqdm``, which shows the progress.
    per
        "channel" lets cameras and bands differ. "band" gives each band's values to all nine cameras.

    Returns
    -------
    Fit
        Its ``coefficients`` are the best estimate with its uncertainty, which is near the start where the scenes say
        little. ``save`` writes them. It prints as a summary.
    """
    start = load_coefficients(coefficients)
    orbits = open_orbits(files, blocks)
    pooling = Pooling(per, start)
    simulated = any(orbit.simulated for orbit in orbits)
    scenes = best_scenes(orbits, start, progress)
    if not scenes:
        if not any(has_contrast(baseline(run, run.cameras[0], start)[-1]) for run in pieces(orbits)):
            raise no_contrast(orbits)
        message = f"{label(orbits[0])} has too little clear sea beside cloud to determine any amplitude."
        message += " The coefficients stay as they were. Give more scenes."
        warnings.warn(message, stacklevel=2)
        return Fit(start, "from_misr_alone", _COST, [], simulated, {}, [message])
    solution = solve(scenes, start, per == "band", progress)
    trust = _trust(solution)
    channels = _channel_fits(solution, pooling, trust)
    problems = [solution.disagreement] if solution.dissenters else []
    if not solution.has_settled:
        problems.append("The fit has not settled, and may be further off than it states. Give more scenes.")
    if not any(value.constrained for channel in channels.values() for value in channel.values[:2]):
        problems.append(f"{scenes[0].label} has too little clear sea opposite cloud to determine the mirrors.")
    for problem in problems:
        warnings.warn(problem, stacklevel=2)
    notes = [_NOTE, *pooling.notes(), *problems]
    if trust < 0.95:
        notes.append(f"The start may be right, so the values go {trust:.0%} of the way to the best fit.")
    labels = [scene.label for scene in scenes]
    return Fit(start, "from_misr_alone", _COST, labels, simulated, channels, notes, writes_every_value=True)
