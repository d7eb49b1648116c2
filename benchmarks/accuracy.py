"""The default retrieval on our own SIMULATED scenes, by kind of aerosol and of water."""

from pathlib import Path

from tests.support.ocean import scores

from .kept_scenes import kept_scenes
from .scenes import hard_scenes

_SEEDS = range(1, 5)
_ATMOSPHERES = 16


def run(folder: Path) -> None:
    """Print the shares of cases that meet each test."""
    cases = kept_scenes(folder, hard_scenes, _ATMOSPHERES, _SEEDS)
    print("Accuracy")
    print(scores(cases).round(2).to_string())
