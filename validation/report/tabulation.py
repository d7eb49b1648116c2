"""The whole report from a table of matchups."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from retrieval_hooks import angstrom_exponent, aod_at_550, read_provenance
from satpy_misrcal import InputError, file_digest, protect_inputs, software_versions

from ..matchups import comparison as compared
from ..matchups.compared_quantities import ANGSTROM, QUANTITIES, column_of, quantity_of
from ..matchups.comparison import INPUT_COLUMNS, RECORD_COLUMNS, SCREENED, Comparison
from ..matchups.matching import AODS, DEPTHS
from ..matchups.pairing import numbered, times_of
from ..matchups.records import ANCILLARY, conflicts
from ..matchups.spreads import SPREADS, within_spread
from ..readers.matchup_table import RULES, MatchupTable, read_matchup_table
from ..report_files import report_files
from ..statistics.error_table import Envelope
from .findings import Findings
from .plain_text import PrintableFindings

_ONLY_VARIANT = "Retrieval"
_SAME_REFERENCE = 0.001  # What rounding to three decimals can do.
_FALSE = ("", "0", "0.0", "no", "n", "false", "f", "falsch", "faux", "falso", "onwaar", "nan")


def _rules(path: Path, rows: pd.DataFrame) -> dict[str, Any]:
    """The envelopes and the resampling that the table was made with, if it says."""
    rules: dict[str, Any] = {}
    for name in {"one_sigma", "two_sigma", "resample", "format_version"} & set(rows):
        values = sorted(set(rows[name].str.lower()) - {""})
        if values[1:]:
            raise InputError(f'{path} has both {values[0]} and {values[1]} under "{name}". Keep one of them.')
        rules |= dict.fromkeys([name] if values else [], *values)
    if (version := rules.pop("format_version", "1")) not in ("1", "1.0", "1,0"):
        raise InputError(f"{path} has format version {version}. Upgrade satpy-misrcal.")
    if rules.get("resample", "site") not in ("site", "overpass", "coincidence"):
        raise InputError(f'{path} has {rules["resample"]} under "resample", and not site or overpass.')
    envelopes = {name: Envelope.of_formula(rules[name], str(path)) for name in rules.keys() - {"resample"}}
    if "one_sigma" in envelopes:
        envelopes.setdefault("two_sigma", envelopes["one_sigma"].doubled())
    return rules | envelopes


def _completed(table: MatchupTable) -> MatchupTable:
    """The table with AOD at 550 nm and the Ångström exponent, where its bands give them."""
    rows = table.rows.copy()
    have = set(table.quantities)
    notes = list(table.notes)
    if "550" not in have and "green" in have and have & {"blue", "red"}:
        for prefix in ("", "reference_"):
            bands = rows.reindex(columns=[prefix + name for name in AODS[:3]])
            rows[f"{prefix}aod_550"] = aod_at_550(*bands.to_numpy().T)
        have.add("550")
        notes.append("AOD at 550 nm is interpolated from the table's bands.")
    if ANGSTROM not in have and set(AODS) <= set(rows):
        for prefix in ("", "reference_"):
            rows[f"{prefix}angstrom_exponent"] = angstrom_exponent(rows[[prefix + name for name in AODS]].to_numpy())
        have.add(ANGSTROM)
        notes.append("The Ångström exponent is computed from the table's bands.")
    if "nearest_aod" in rows and "nearest_minus_mean" not in rows:
        rows["nearest_minus_mean"] = rows["nearest_aod"] - rows.reindex(columns=DEPTHS).bfill(axis=1).iloc[:, 0]
    quantities = tuple(one for one in dict.fromkeys(QUANTITIES + table.quantities) if one in have)
    return MatchupTable(rows, quantities, table.titles, notes)


def _with_screening(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows without those of screened variants, which are made anew; ``is_clear`` marks where they belong."""
    names = set(rows["variant"])
    is_screened = rows["variant"].isin({name + SCREENED for name in names})
    kept = rows[~is_screened]
    if any(name.endswith(SCREENED) for name in kept["variant"].unique()):
        return kept  # A screened variant that stands alone is a variant like any other.
    if "fraction_not_clear" in rows and (rows["fraction_not_clear"].notna().any() or is_screened.any()):
        fraction = kept.groupby("coincidence")["fraction_not_clear"].transform("first")
        return kept.assign(is_clear=fraction < compared.MAX_FRACTION_NOT_CLEAR)
    if is_screened.any():
        return kept.assign(is_clear=kept["coincidence"].isin(rows.loc[is_screened, "coincidence"]))
    return kept


def _baselines(path: Path, rows: pd.DataFrame, chosen: str | None) -> dict[str, str | None]:
    """The variants in order, each with its baseline: the chosen one, the table's own, or the first."""
    names = list(rows["variant"].unique())
    if chosen is not None and chosen not in names:
        raise InputError(f'{path} has no variant "{chosen}". It has: {", ".join(names)}.')
    stated = rows["baseline"][rows["baseline"].isin(names)] if "baseline" in rows else pd.Series()
    if chosen is None and set(names) <= set(compared.PAPERS_VARIANTS) and set(stated) <= {compared.UNCORRECTED}:
        papers = {compared.CORRECTED: compared.UNCORRECTED} if compared.UNCORRECTED in names else {}
        return {name: papers.get(name) for name in compared.PAPERS_VARIANTS if name in names}
    first = chosen or next(iter(stated), names[0])
    return {first: None} | {name: first for name in names if name != first}


def _with_provenance(path: Path, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, each with its record as JSON. A variant whose rows were made in different ways is refused."""
    columns = ["provenance", *RECORD_COLUMNS.values(), *(INPUT_COLUMNS[name] for name in ANCILLARY)]
    if not {"provenance", *RECORD_COLUMNS.values()} & set(rows):
        return rows
    cells = rows.reindex(columns=columns, fill_value="")
    kinds = cells.groupby(columns, sort=False).ngroup()
    records = [read_provenance(row, path) for row in cells[~kinds.duplicated()].to_dict("records")]
    for name, of_variant in kinds.groupby(rows["variant"]):
        methods = {str(records[kind].settings()): records[kind] for kind in of_variant.unique()}
        for first, second in combinations((one for one in methods.values() if any(one.settings().values())), 2):
            for setting in conflicts(first, second):
                raise InputError(
                    f'{path} has rows of "{name}" that differ in {setting} ({first.settings()[setting]} against '
                    f'{second.settings()[setting]}). Give each way of retrieving its own name under "variant".'
                )
    return rows.assign(provenance=kinds.map(dict(enumerate(record.to_json() for record in records))))


def _other_references(pairs: pd.DataFrame, references: list[str]) -> list[str]:
    values = pairs.groupby("coincidence")[references]
    spread = (values.max() - values.min()).max(axis=1)
    if not (count := int((spread > _SAME_REFERENCE).sum())):
        return []
    message = (
        f"In {count} coincidences the variants have different photometer values, by up to {spread.max():.4f}. "
        "The paired changes include that difference."
    )
    warnings.warn(message, stacklevel=2)
    return [message]


def _is_simulated(table: MatchupTable) -> bool:
    in_titles = "simulated" in "".join(table.titles.splitlines()[:-1]).lower()
    return in_titles or ("simulated" in table.rows and not table.rows["simulated"].str.lower().isin(_FALSE).all())


def _named(path: Path, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, each with a variant and with a site, which may be empty."""
    rows = rows.assign(site=rows.get("site", ""), variant=rows.get("variant", ""))
    if (rows["variant"] == "").all():
        rows["variant"] = _ONLY_VARIANT
    if unnamed := int((rows["variant"] == "").sum()):
        raise InputError(f'{path} has nothing under "variant" in {unnamed} of its rows. Name it in every row.')
    return rows


def _with_a_pair(path: Path, rows: pd.DataFrame, columns: list[str], references: list[str]) -> pd.DataFrame:
    has_pair = (rows[columns].notna().to_numpy() & rows[references].notna().to_numpy()).any(axis=1)
    if not has_pair.any():
        raise InputError(f"{path} has no row with both a retrieved and a reference AOD.")
    if without := sorted(set(rows["variant"]) - set(rows.loc[has_pair, "variant"])):
        raise InputError(f'{path} has no row of "{without[0]}" with both a retrieved and a reference AOD.')
    return rows[has_pair]


def _resampling(path: Path, pairs: pd.DataFrame, chosen: str | None, stated: str) -> str:
    """What the bootstrap draws whole: single coincidences, if the table has nothing to group them by."""
    is_possible = {"site": (pairs["site"] != "").any(), "overpass": "orbit" in pairs or "time" in pairs}
    if chosen and not is_possible.get(chosen):
        raise InputError(f"{path} has no column that tells each row's {chosen}, so that cannot be resampled.")
    return chosen or (stated if is_possible.get(stated) else "coincidence")


def _findings(
    path: Path, baseline: str | None, resample: str | None, by: tuple[str, ...], max_spread: float | None
) -> Findings:
    table = _completed(read_matchup_table(path, by))
    rules = _rules(path, table.rows)
    all_rows = _with_provenance(path, _named(path, table.rows.drop(columns=list(RULES), errors="ignore")))
    columns = [column_of(quantity) for quantity in table.quantities if quantity_of(quantity).is_aod]
    references = [f"reference_{column}" for column in columns]
    usable = _with_a_pair(path, all_rows, columns, references)
    rows, repeated = numbered(path, usable, references)
    rows = _with_screening(rows)
    baselines = _baselines(path, rows, baseline)
    pairs, lacking, lost = compared.common_coincidences(rows.drop(columns="baseline", errors="ignore"), list(baselines))
    lacks = ", ".join(f"{name} lacks {count}" for name, count in lacking.items())
    if pairs.empty:
        raise InputError(f"{path} has no coincidence that all its variants share, by site and time: {lacks}.")
    if max_spread is not None and not set(SPREADS) & set(pairs):
        raise InputError(f"{path} has no column {' or '.join(SPREADS)}, so the spread cannot be limited.")
    pairs, uneven = within_spread(pairs, max_spread)
    if pairs.empty:
        raise InputError(f"{path} has no coincidence left. {uneven[0]}.")

    notes = table.notes + _other_references(pairs, references)
    rules["resample"] = _resampling(path, pairs, resample, rules.get("resample", "site"))
    if "time" in pairs and (pairs["time"] != "").any() and times_of(pairs) is None:
        notes.append('Not every "time" is a date whose day and month are clear, so there is no trend or time series.')
    if rules["resample"] == "coincidence":
        notes.append("The intervals take the coincidences as independent. If they are not, they are too narrow.")
    counts = {"orbit", "n_retrievals", "n_readings"} & set(pairs)
    pairs = pairs.astype({name: int for name in counts if (pairs[name] % 1 == 0).all()})
    quantities = tuple(
        one for one in table.quantities if (pairs[column_of(one)] - pairs[f"reference_{column_of(one)}"]).notna().any()
    )
    left_out = [
        f"Rows without both a retrieved and a reference AOD: {len(all_rows) - len(usable)}",
        f"Rows that are there twice, and count once: {repeated}",
        f"Coincidences that some variant lacks: {lost}" + (f" ({lacks})" if lacks else ""),
        *uneven,
    ]
    settings = {"matchups": f"{path.name}, digest {file_digest(path)}", "software": software_versions()}
    comparison = Comparison(pairs, baselines, quantities, by=by, **rules).checked()
    return PrintableFindings(comparison, _is_simulated(table), left_out, notes, settings, [], lacking=lost)


def tabulate(
    matchups: str | os.PathLike[str],
    output: str | os.PathLike[str] | None,
    *,
    baseline: str | None = None,
    resample: Literal["site", "overpass"] | None = None,
    published: bool = False,
    by: str | Iterable[str] = (),
    max_spread: float | None = None,
) -> Findings:
    """Write the whole report from a CSV file of matchups into the folder ``output``, and return the findings.

    Parameters
    ----------
    matchups
        A report's ``matchups.csv``, or any table with ``aod_green`` and ``reference_aod_green``, or such a pair for
        another band. ``docs/validation.md`` lists the further columns that it may have.
    output
        The folder for the report. With None, no report is written.
    baseline
        The variant that the paired changes count from. By default it is the table's own, or else its first.
    resample
        What the bootstrap draws whole. By default it is what the table was made with, or else sites.
    published
        Whether Tables 1 and 2 also show the rows of Limbacher and Kahn (2015).
    by
        What to group by as well: "season", "year", "month", "region", "network" or any column.
    max_spread
        Coincidences whose AOD varies by more, in space or in time, are left out.

    Returns
    -------
    Findings
        It has ``matchups``, ``tables``, ``by_site``, ``by_aod``, ``by_group``, ``trend``, ``uncertainty`` and
        ``variants``, and prints as the tables.
    """
    from .files import write_report  # Matplotlib is slow to import.

    path = Path(matchups)
    findings = replace(
        _findings(path, baseline, resample, (by,) if isinstance(by, str) else tuple(by), max_spread),
        shows_published=published,
    )
    if output is None:
        return findings
    folder = Path(output)
    is_in_place = (folder / "matchups.csv").is_file() and path.samefile(folder / "matchups.csv")
    leave_alone = ["matchups.csv"] if is_in_place else []
    protect_inputs([folder / name for name in report_files(published) if name not in leave_alone], [path])
    write_report(findings, folder, leave_alone)
    return findings
