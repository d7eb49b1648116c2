"""The record, and the readable attributes that are made from it."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field

from .origins import WRITTEN_UNITS, Frozen, Named, Origin, attributes_of, united

PROVENANCE = "provenance"
"""The attribute that holds the record, as JSON."""
NOT_RECORDED = "not recorded"


class PluginRecord(Frozen):
    """A plugin that took part, with digests of its code and of its state."""

    name: str
    version: str
    code: str
    state: str

    def __str__(self) -> str:
        return f"{self.name} {self.version} (code {self.code}, state {self.state})"


class Provenance(Frozen):
    """What made some observations or a retrieval. A field is None where that is not recorded.

    Attributes
    ----------
    format_version
        Of the record.
    simulated
        Whether an input is simulated.
    input_files
        The names of the Level 1 files.
    blocks
        The first and last block of each span.
    corrections
        The steps, such as "out_of_band" and "stray_light".
    coefficients
        The ``name`` and ``digest`` of the coefficient set.
    table
        Those of the look-up table, if there is one.
    ancillary
        Each quantity's origins, in order of precedence. Each has a ``source``, which is a ``Source``; a ``value`` if
        that is one number; the ``name`` of its plugin or variables; its ``files``; and whether it ``is_used``.
    plugins
        The ``name``, ``version``, ``code`` and ``state`` of each that took part.
    algorithm
        Its name.
    screening
        The masks that were applied.
    screening_changed
        Whether those are other than the algorithm's choice.
    left_out
        The cameras and bands that were dropped from the observations.
    weighs_defaults
        Whether the algorithm trusts a default less than the same value when it is given.
    is_whole
        False for another product, and where a part of the record is lost or not yet known.
    """

    format_version: Literal[1] = 1
    simulated: bool = False
    input_files: tuple[str, ...] = ()
    blocks: tuple[tuple[int, int], ...] = ()
    corrections: tuple[str, ...] | None = None
    coefficients: Named | None = None
    table: Named | None = None
    ancillary: dict[str, tuple[Origin, ...]] = Field(default_factory=dict)
    plugins: tuple[PluginRecord, ...] | None = None
    algorithm: str | None = None
    screening: tuple[str, ...] | None = None
    screening_changed: bool = False
    left_out: tuple[str, ...] = ()
    weighs_defaults: bool = False
    is_whole: bool = True

    def to_json(self) -> str:
        """Return the value of the attribute ``provenance``."""
        content = self.model_dump_json(exclude_defaults=True).removeprefix("{")
        return f'{{"format_version":{self.format_version}{"" if content == "}" else ","}{content}'

    def attributes(self) -> dict[str, str]:
        """Return the attribute ``provenance``, and the readable ones that say the same."""
        attrs = {
            "input_files": " ".join(self.input_files),
            "blocks": ", ".join(f"{first}-{last}" for first, last in self.blocks),
            "corrections": " ".join(self.corrections or ()),
            "plugins": self.plugins is not None and self.settings()["plugins"],
            "algorithm": self.algorithm,
            "screening": self.screening is not None and (" ".join(self.screening) or "none"),
            "screening_changed": self.screening_changed and "yes",
        }
        if self.coefficients:
            attrs |= {"coefficient_set": self.coefficients.name, "coefficient_digest": self.coefficients.digest}
        if self.table:
            attrs |= {"look_up_table": self.table.name, "look_up_table_digest": self.table.digest}
        for quantity, origins in self.ancillary.items():
            attrs |= {f"{quantity}_{key}": text for key, text in attributes_of(quantity, origins).items()}
        return {key: str(text) for key, text in attrs.items() if text} | {PROVENANCE: self.to_json()}

    def settings(self) -> dict[str, str]:
        """Return in words what holds for any overpass, as a report shows it."""
        unknown = NOT_RECORDED if self.is_whole else ""
        screening = f" (screening: {' '.join(self.screening or ['none'])})" if self.screening_changed else ""
        left_out = f" (without {' '.join(self.left_out)})" if self.left_out else ""
        steps = [step for step in self.corrections or () if step != "band_adjustment"]
        return {
            "algorithm": (self.algorithm or unknown) + screening + left_out,
            "correction": unknown if self.corrections is None else " ".join(steps) or "none",
            "coefficients": str(self.coefficients or unknown),
            "table": str(self.table or (unknown and "none")),
            "plugins": unknown if self.plugins is None else "; ".join(map(str, self.plugins)) or "none",
        } | {name: attributes_of(name, self.ancillary.get(name, ()))["method"] or unknown for name in WRITTEN_UNITS}

    def joined(self, others: Sequence[Self]) -> Self:
        """Return the record of a result that is put together from this and others by the same method.

        Parameters
        ----------
        others
            The records of other blocks of the same overpass.

        Returns
        -------
        Provenance
            It has the blocks and the ancillary origins of all.
        """
        records = [self, *others]
        origins = {
            quantity: united(origin for record in records for origin in record.ancillary.get(quantity, ()))
            for quantity in self.ancillary
        }
        blocks = tuple(sorted({span for record in records for span in record.blocks}))
        simulated = any(record.simulated for record in records)
        return self.model_copy(update={"ancillary": origins, "blocks": blocks, "simulated": simulated})
