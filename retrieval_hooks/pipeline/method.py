"""All the choices that a retrieval is made with."""

import copy
import warnings
from collections.abc import Iterable
from typing import Any, Self

import pandas as pd

import satpy_misrcal
from satpy_misrcal import CoefficientsLike, FileIndex, load_coefficients, software_versions

from .. import hooks
from ..ancillary.gridded.in_space import OpenFiles
from ..ancillary.quantities import DEFAULTS, WRITTEN_UNITS, check_given
from ..plugins.functions import Algorithm
from ..plugins.identity import digest_of, source_digest
from ..plugins.plugin_set import ALL_STAGES, PluginSet
from ..screening.masks import Screening, chosen_masks
from .loading import check_corrected


class Method:
    """How to retrieve, checked once for any number of orbits.

    Parameters
    ----------
    corrected
        False gives the paper's baseline, which has the out-of-band correction only.
    algorithm
        A name that a plugin offers, a function of the observations, or "module:function".
    plugins
        Objects, classes or modules that implement hooks.
    wind_speed
        At 10 m, in m/s. This and the next three override plugins and defaults.
    ozone
        The column, in Dobson units.
    pressure
        At the sea's surface, in hPa.
    water_vapour
        The column, in cm.
    coefficients
        A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
    installed_plugins
        False leaves out the plugins of other installed packages.
    index
        Remembers the headers of ancillary files from run to run.
    screening
        Which of the masks "land", "shallow", "cloud" and "glint" to apply. By default, the algorithm's choice.
    """

    def __init__(
        self,
        corrected: bool = True,
        algorithm: Algorithm = "dark_water",
        plugins: Iterable[Any] = (),
        *,
        wind_speed: float | None = None,
        ozone: float | None = None,
        pressure: float | None = None,
        water_vapour: float | None = None,
        coefficients: CoefficientsLike = None,
        installed_plugins: bool = True,
        index: FileIndex | None = None,
        screening: Screening | None = None,
    ) -> None:
        check_corrected(corrected)
        self.corrected = corrected
        self.screening = None if screening is None else chosen_masks(screening)
        self.coefficients = load_coefficients(coefficients)
        self._given = check_given(wind_speed=wind_speed, ozone=ozone, pressure=pressure, water_vapour=water_vapour)
        self._plugins = PluginSet(plugins, installed_plugins, index)
        self.algorithm = self._plugins.name_of(algorithm)
        self._taking_part = self._plugins.taking_part(ALL_STAGES, self.algorithm)
        self._has_others = self._plugins.has_others(self.algorithm)
        # Now, before any plugin has run and perhaps changed its own state.
        for name in self._taking_part:
            self._plugins.identity(name)
            if self._plugins.key(name) is None:
                message = f'Plugin "{name}" holds something that cannot be pickled, so its results are never resumed.'
                warnings.warn(message, stacklevel=2)

    def during(self, start: Any, end: Any) -> Self:
        """Return the method for an overpass between two times, with those ancillary files alone that can serve it.

        Parameters
        ----------
        start
            When the overpass begins, in UTC.
        end
            When it ends.

        Returns
        -------
        Method
            Otherwise the same.
        """
        part = copy.copy(self)
        part._plugins = self._plugins.during(pd.Timestamp(start), pd.Timestamp(end))
        return part

    def _reading_through(self, files: OpenFiles) -> Self:
        twin = copy.copy(self)
        twin._plugins = self._plugins.reading_through(files)
        return twin

    def description(self) -> dict[str, str]:
        """Return what is known of a result before it is computed, as attributes."""
        can_be_offered = bool(self._plugins.taking_part(["misrcal_ancillary"]))
        attrs = {
            "algorithm": self.algorithm,
            "stray_light": "removed" if self.corrected else "left in",
            "coefficient_set": self.coefficients.name,
            "coefficient_digest": self.coefficients.digest,
            "plugins": self._plugins.record(self._taking_part),
            "provisional": "constants of the correction, screening and retrieval, which `misrcal retrieve` lists",
        }
        for name, default in DEFAULTS.items():
            value = f"{self._given.get(name, default):g} {WRITTEN_UNITS[name]}"
            fallback = f"{'plugins or files; then ' if can_be_offered else ''}{value} (default, provisional)"
            attrs[f"{name}_method"] = f"{value} (given)" if name in self._given else fallback
        return attrs

    def key(self) -> str | None:
        """Return a text that changes with anything here that can change a result, or None if that cannot be told."""
        plugins = [self._plugins.key(name) for name in self._taking_part]
        if None in plugins:
            return None
        software = [software_versions(), source_digest(satpy_misrcal), source_digest(hooks)]
        choices = [self.corrected, self.algorithm, self._given, self.coefficients.to_toml(), self.coefficients.digest]
        return digest_of([*software, *choices, self.screening, *plugins])
