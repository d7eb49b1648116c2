"""A study's variants: for each, the retrievals that it reads and the method by which it makes the others."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from retrieval_hooks import AncillaryFiles, Method
from retrieval_hooks.land import shipped_plugin
from satpy_misrcal import NETCDF_EXTENSIONS, FileIndex, InputError, list_files, parse_name

from ..locations import Location, matching_files
from ..matchups.comparison import CORRECTED, STANDARD, UNCORRECTED
from ..matchups.records import STRAY_LIGHT, steps_of
from ..study import RETRIEVAL_SETTINGS, Study, VariantSettings
from .joining import OneRecord, final_before_firstlook
from .other_products import OtherProduct
from .overpasses import MisrFiles, Stored, find_misr_files

_GIVEN_VALUES = ("wind_speed", "ozone", "pressure", "water_vapour")


@dataclass
class Source:
    """Where a variant's numbers come from: its stored retrievals by orbit, and else its method."""

    name: str
    baseline: str | None
    method: Method | None = None
    stored: dict[int, list[Stored]] = field(default_factory=dict)
    product: OtherProduct | None = None  # If it is not from MISR's files or from a retrieval of ours.
    other_files: list[tuple[Any, Location]] = field(default_factory=list)  # Each with its first time.

    def __post_init__(self) -> None:
        self.records = OneRecord(self.name)


class Design(NamedTuple):
    """A study's variants and files, with what the user should know of them."""

    sources: list[Source]
    level1: dict[int, list[Location]]
    unreadable: list[str]
    notes: list[str]
    warnings: list[str]

    @property
    def has_land(self) -> bool:
        """Whether any variant of MISR's keeps the land."""
        stored = (file.record for source in self.sources for files in source.stored.values() for file in files)
        masks = [*(source.method.masks for source in self.sources if source.method), *(one.screening for one in stored)]
        return any(applied is not None and "land" not in applied for applied in masks)

    @property
    def orbits(self) -> list[int]:
        """Every orbit that has a file, in order."""
        return sorted({*self.level1, *(orbit for source in self.sources for orbit in source.stored)})


def _method(study: Study, variant: VariantSettings, plugins: tuple[Any, ...], index: FileIndex) -> Method:
    chosen = {key: getattr(study, key) for key in RETRIEVAL_SETTINGS} | variant.choices()
    ancillary = chosen.pop("ancillary")
    table = chosen.pop("table")
    from_files: list[Any] = [AncillaryFiles(list(ancillary))] if ancillary else []
    if table and not table.is_file():
        raise InputError(f"{table} does not exist.")
    if table:
        from_files.append(shipped_plugin(chosen["algorithm"], table.absolute()))  # Workers may run in another folder.
    return Method(plugins=[*from_files, *plugins], index=index, **chosen)


def _take_in(source: Source, files: list[Stored]) -> list[str]:
    """Give a variant its stored retrievals, and return notes on them."""
    for file in files:
        source.stored.setdefault(file.orbit, []).append(file)
    source.stored = {orbit: final_before_firstlook(of_orbit) for orbit, of_orbit in source.stored.items()}
    for of_orbit in source.stored.values():
        source.records.add_stored(of_orbit)
    preliminary = {orbit for orbit, of_orbit in source.stored.items() if any(file.is_firstlook for file in of_orbit)}
    replaced = {file.orbit for file in files if file.is_firstlook} - preliminary
    notes = []
    if replaced:
        notes.append(f"{source.name}: the final Level 2 file is used in place of FIRSTLOOK for {_orbits(replaced)}.")
    if preliminary:
        notes.append(f"{source.name}: only the preliminary FIRSTLOOK file is at hand for {_orbits(preliminary)}.")
    if source.records.is_incomplete:
        notes.append(f"{source.name}: some stored retrievals do not record their plugins or their table's content.")
    return notes


def _orbits(numbers: set[int]) -> str:
    listed = ", ".join(map(str, sorted(numbers)[:10])) + (", …" if len(numbers) > 10 else "")
    return f"orbit {listed}" if len(numbers) == 1 else f"{len(numbers)} orbits ({listed})"


def _papers_name(file: Stored) -> str:
    if file.is_standard:
        return STANDARD
    return CORRECTED if STRAY_LIGHT in steps_of(file.record) else UNCORRECTED


def _papers_design(study: Study, files: MisrFiles, plugins: tuple[Any, ...], index: FileIndex) -> Design:
    """The paper's three variants. A stored retrieval takes the place of that variant from its orbit's L1B2 files."""
    with_stored = {file.orbit for file in files.stored}
    level1 = {
        orbit: granules
        for orbit, granules in files.level1.items()
        if orbit not in with_stored or any(getattr(parse_name(path), "camera", None) for path in granules)
    }
    sources = [Source(STANDARD, None), Source(UNCORRECTED, None), Source(CORRECTED, UNCORRECTED)]
    notes = []
    for source in sources:
        notes += _take_in(source, [file for file in files.stored if _papers_name(file) == source.name])
        if source.name != STANDARD and level1.keys() - source.stored.keys():
            source.method = _method(study, VariantSettings(corrected=source.name == CORRECTED), plugins, index)
    return Design([source for source in sources if source.method or source.stored], level1, files.unreadable, notes, [])


def _paths(name: str, patterns: tuple[Location, ...]) -> list[Location]:
    paths = []
    for pattern in patterns:
        if not (matches := matching_files(pattern)):
            raise InputError(f'The variant "{name}" names {pattern}, which does not exist.')
        paths += matches
    return paths


def _named_design(study: Study, files: MisrFiles, plugins: tuple[Any, ...], index: FileIndex) -> Design:
    variants = study.variants or {}
    design = Design([], {}, list(files.unreadable), [], [])
    for name, variant in variants.items():
        source = Source(name, design.sources[0].name if design.sources else None)
        design.sources.append(source)
        if variant.retrievals and variant.variable:
            source.product = OtherProduct(variant.variable, variant.wavelength, variant.quality)
            named, in_folders = list_files(_paths(name, variant.retrievals), NETCDF_EXTENSIONS, local_only=True)
            source.other_files = source.product.by_start(named + in_folders)
            continue
        if variant.retrievals:
            stored = find_misr_files(_paths(name, variant.retrievals), index, level1_too=False)
            design.unreadable.extend(stored.unreadable)
            design.notes.extend(_take_in(source, stored.stored))
            continue
        if not files.level1:
            raise InputError(f'The variant "{name}" needs L1B2 files in "misr", or "retrievals" of its own.')
        source.method = _method(study, variant, plugins, index)
        design.level1.update(files.level1)
        inherited = [key for key in _GIVEN_VALUES if getattr(study, key) is not None and key not in variant.choices()]
        if variant.ancillary and inherited:
            design.warnings.append(f'In "{name}", the study\'s {" and ".join(inherited)} overrides any ancillary file.')
    used = {file.path for source in design.sources for of_orbit in source.stored.values() for file in of_orbit}
    if left := [file.path for file in files.stored if file.path not in used and not file.is_firstlook]:
        design.warnings.append(
            f'Retrievals in "misr" that no variant names under "retrievals" are not used: {len(left)}, as {left[0]}.'
        )
    if files.level1 and not design.level1:
        design.warnings.append('The L1B2 files in "misr" are not used: every variant reads stored retrievals.')
    return design


def _unused_settings(study: Study, design: Design, plugins: tuple[Any, ...]) -> list[str]:
    """The study's settings of the retrieval that no variant is made with."""
    variants = study.variants or {}
    computed = [
        variants.get(source.name, VariantSettings(corrected=True)) for source in design.sources if source.method
    ]
    given = [key for key in (*RETRIEVAL_SETTINGS, "blocks") if getattr(study, key) != Study.model_fields[key].default]
    unused = [key for key in given if all(key in variant.choices() for variant in computed)]
    return unused + (["plugins"] if plugins and not computed else [])


def design_of(study: Study, plugins: tuple[Any, ...], index: FileIndex) -> Design:
    """Return a study's variants, checked as far as the headers of their files allow."""
    files = find_misr_files(study.misr, index)
    design = (_named_design if study.variants else _papers_design)(study, files, plugins, index)
    if unused := _unused_settings(study, design, plugins):
        design.warnings.append(f"No variant is made with the study's {', '.join(unused)}.")
    if study.blocks and "blocks" not in unused and any(source.stored for source in design.sources):
        design.warnings.append("The study's blocks do not limit the stored retrievals.")
    return design
