"""All the choices that a retrieval is made with."""

import copy
import warnings
from collections.abc import Iterable
from typing import Any, Self

import pandas as pd

import satpy_misrcal
from satpy_misrcal import CoefficientsLike, FileIndex, software_versions

from .. import hooks
from ..ancillary.quantities import DEFAULTS
from ..needs import needs_of
from ..plugins.discovery import algorithms
from ..plugins.functions import Algorithm
from ..plugins.identity import digest_of, source_digest
from ..plugins.plugin_set import ALL_STAGES
from ..provenance.origins import Named, Origin, Source
from ..provenance.record import Provenance
from ..screening.masks import Screening, chosen_masks
from .loading import Loading


class Method(Loading):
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
        At sea level, in hPa.
    water_vapour
        The column, in cm.
    coefficients
        A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
    installed_plugins
        False leaves out the plugins of other installed packages.
    index
        Remembers the headers of ancillary files from run to run.
    screening
        Which masks to apply, as in ``Needs``. By default, the algorithm's choice.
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
        given = {"wind_speed": wind_speed, "ozone": ozone, "pressure": pressure, "water_vapour": water_vapour}
        super().__init__(corrected, plugins, coefficients, installed_plugins, given, index)
        self.screening = None if screening is None else chosen_masks(screening)
        self.algorithm = self._plugins.name_of(algorithm)
        self._taking_part = self._plugins.taking_part(ALL_STAGES, self.algorithm)
        self._records = self._plugins.records(self._taking_part)
        self.needs = self._plugins.needs(ALL_STAGES, self.algorithm)

    @property
    def _declared_masks(self) -> tuple[str, ...]:
        _, function = algorithms(self._plugins.manager())[self.algorithm]
        return chosen_masks(getattr(function, "screening", needs_of(function).masks))

    @property
    def masks(self) -> tuple[str, ...]:
        """The masks that are applied: those of ``screening``, or else the algorithm's choice."""
        return self._declared_masks if self.screening is None else self.screening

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

    def description(self) -> dict[str, str]:
        """Return what is known of a result before it is computed, as attributes."""
        pending = [Origin(source=Source.PENDING)] if self._plugins.taking_part(["misrcal_ancillary"]) else []
        ancillary = {name: (*pending, Origin(source=Source.DEFAULT, value=value)) for name, value in DEFAULTS.items()}
        record = Provenance(
            algorithm=self.algorithm,
            coefficients=Named(name=self.coefficients.name, digest=self.coefficients.digest),
            plugins=self._records,
            ancillary=ancillary
            | {name: (Origin(source=Source.GIVEN, value=value),) for name, value in self._given.items()},
            is_whole=False,
        )
        return record.attributes() | {
            "stray_light": "removed" if self.corrected else "left in",
            "provisional": "constants of the correction, screening and retrieval, which `misrcal retrieve` lists",
        }

    def key(self) -> str | None:
        """Return a text that changes with anything here that can change a result, or None if that cannot be told."""
        plugins = {name: self._plugins.key(name) for name in self._taking_part}
        if doubtful := [name for name, key in plugins.items() if key is None]:
            message = (
                "holds something that cannot be pickled, and gives no cache_key(), so its results are never resumed."
            )
            warnings.warn(f'Plugin "{doubtful[0]}" {message}', stacklevel=2)
            return None
        software = [software_versions(), source_digest(satpy_misrcal), source_digest(hooks)]
        choices = [*self._correction, self.algorithm, self._given, self.coefficients.digest]
        return digest_of([*software, *choices, self.screening, *plugins.values()])
