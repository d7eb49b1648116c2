"""The file attributes by which a corrected L1B2 granule says what was done to it."""

import json
from collections.abc import Mapping
from itertools import count, takewhile
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from ..errors import InputError

_PREFIX = "misrcal_record."
_STEPS = "misrcal_corrections"
_COMMENT = "misrcal_comment"
# An HDF4 attribute holds less than 64 KiB. HDF-EOS2 cuts its own metadata into parts of this length.
_PART_CHARACTERS = 32000


class CorrectionRecord(BaseModel):
    """What the radiances of a corrected granule have been through."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format_version: Literal[1] = 1
    corrections: tuple[str, ...]
    coefficient_set: str
    coefficient_digest: str
    coefficient_file: str
    default_coefficients: str  # Those that the file overrides, which a later release may change.
    provisional: dict[str, str]
    detector_lines: str
    blocks_without_margin: tuple[int, ...]
    clipped: dict[str, int]
    software: str
    resume_key: str

    @property
    def has_out_of_band_light(self) -> bool:
        """Whether the out-of-band matrix is still to be applied."""
        return "out_of_band" not in self.corrections

    def __str__(self) -> str:
        out_of_band = "still in" if self.has_out_of_band_light else "removed"
        return (
            f'{" ".join(self.corrections)} by the coefficients "{self.coefficient_set}" ({self.coefficient_digest}); '
            f"out-of-band light {out_of_band}"
        )

    def attributes(self) -> dict[str, str]:
        """Return the file attributes: the record as JSON in numbered parts, and two for programs and people."""
        text = json.dumps(self.model_dump())  # In ASCII, as HDF4 has no encodings.
        starts = range(0, len(text), _PART_CHARACTERS)
        parts = {f"{_PREFIX}{number}": text[start:][:_PART_CHARACTERS] for number, start in enumerate(starts)}
        comment = f"Not NASA's radiances: satpy-misrcal has applied {self}. Clipped samples have an RDQI of 2."
        return {_STEPS: " ".join(self.corrections), _COMMENT: comment[:_PART_CHARACTERS], **parts}


def read_record(attributes: Mapping[str, Any], file_name: str) -> CorrectionRecord | None:
    """Return the record among a granule's attributes, or None for a granule that is as NASA made it."""
    if not any(name in (_STEPS, _COMMENT) or name.startswith(_PREFIX) for name in attributes):
        return None
    names = takewhile(attributes.__contains__, (f"{_PREFIX}{number}" for number in count()))
    try:
        return CorrectionRecord.model_validate_json("".join(str(attributes[name]) for name in names))
    except ValidationError as error:
        if any(fault["loc"] == ("format_version",) for fault in error.errors()):
            raise InputError(f"{file_name} was corrected by a later release. Upgrade satpy-misrcal.") from None
        raise InputError(f"{file_name} is corrected, but its record is damaged. Correct the original again.") from None
