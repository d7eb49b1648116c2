"""AERONET's web service, version 3. The requests and answers are as in monetio's obs/aeronet.py."""

import csv
import difflib
import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from satpy_misrcal import InputError, WebService, decode_text, whole_output

from ..readers.photometers.readings import read_inversions, read_photometers

ADDRESS = "https://aeronet.gsfc.nasa.gov"
SECONDS_BETWEEN_REQUESTS = 6.0  # Provisional: the service refuses clients that ask in quick succession.
_ALL_POINTS = 10
_DATE = b"(dd:mm:yyyy)"  # In the line of column names.
_MARGIN = pd.Timedelta(hours=12)  # Near the date line, the window around an overpass spans midnight in UTC.


class Product(NamedTuple):
    """One of AERONET's products: its name in a message, the end of its files' names, and how it is asked for."""

    words: str
    suffix: str
    script: str
    key: str
    query: tuple[tuple[str, str], ...] = ()
    lowest_level: float = 1.0


DIRECT_SUN = Product("readings", ".lev{}", "print_web_data_v3", "AOD")
OF_TYPE = {
    "sda": Product("SDA retrievals", ".ONEILL_lev{}", "print_web_data_v3", "SDA"),
    "inversions": Product("inversions", "_lev{}.all", "print_web_data_inv_v3", "ALM", (("product", "ALL"),), 1.5),
}


class SiteYear(NamedTuple):
    """One site's product on some days of one year, at one level."""

    site: str
    start: pd.Timestamp
    end: pd.Timestamp
    level: float
    product: Product

    @property
    def name(self) -> str:
        """The file's name, much as AERONET's download tool would give it."""
        return f"{self.start:%Y%m%d}_{self.end:%Y%m%d}_{self.site}" + self.product.suffix.format(round(10 * self.level))


def site_years(
    sites: Sequence[str], start: pd.Timestamp, end: pd.Timestamp, level: float, products: Sequence[Product]
) -> Iterator[SiteYear]:
    """Yield a period in pieces, so that no request takes long and a download can resume."""
    for site, year, wanted in itertools.product(sites, range(start.year, end.year + 1), products):
        first, last = max(start, pd.Timestamp(year, 1, 1)), min(end, pd.Timestamp(year, 12, 31))
        yield SiteYear(site, first, last, max(level, wanted.lowest_level), wanted)


def _is_web_page(response: Any) -> bool:
    return response.content.lstrip().startswith(b"<")


def _fault_of_site_list(response: Any) -> str | None:
    return "another page came in place of the list of sites" if b"Site_Name," not in response.content else None


def _fault_of_readings(response: Any) -> str | None:
    """The service answers 200 to everything, and a cut answer need not have a length to betray it."""
    lines = response.content.strip().splitlines()
    if _is_web_page(response) or not lines or b"AERONET" not in lines[0]:
        return "another page came in place of the readings"
    names = next((line for line in lines if _DATE in line), None)
    is_whole = len(lines) == 1 if names is None else lines[-1].count(b",") >= names.rstrip(b",").count(b",")
    return None if is_whole else "the answer was cut off"


class Aeronet:
    """The service at the address in Satpy's setting ``misrcal.aeronet``."""

    def __init__(self) -> None:
        import satpy

        self._address = str(satpy.config.get("misrcal.aeronet", ADDRESS)).rstrip("/")
        self._service = WebService("AERONET's web service", SECONDS_BETWEEN_REQUESTS)

    @cached_property
    def _sites(self) -> dict[str, str]:
        response = self._service.get(f"{self._address}/aeronet_locations_v3.txt", _fault_of_site_list)
        rows = csv.reader(decode_text(response.content).partition("Site_Name,")[2].splitlines()[1:])
        return {row[0].lower(): row[0] for row in rows if row and Path(row[0]).name == row[0]}

    def site_name(self, typed: str) -> str:
        """Return a site's name as AERONET spells it. For any other, the service would send all sites' readings."""
        key = "_".join(typed.lower().split())
        if key in self._sites:
            return self._sites[key]
        near = [self._sites[name] for name in difflib.get_close_matches(key, self._sites, cutoff=0.5)]
        raise InputError(
            f'AERONET has no site "{typed}".' + (f" The nearest names: {', '.join(near)}." if near else "")
        )

    def fetch(self, wanted: SiteYear, folder: Path) -> Path | None:
        """Write the readings into a folder, or return None if there are none."""
        product = wanted.product
        query = {"site": wanted.site, f"{product.key}{10 * wanted.level:.0f}": 1, "AVG": _ALL_POINTS, "if_no_html": 1}
        query |= dict(product.query)
        for suffix, time in (("", wanted.start - _MARGIN), ("2", wanted.end + pd.Timedelta(days=1) + _MARGIN)):
            parts = {"year": time.year, "month": time.month, "day": time.day, "hour": time.hour}
            query |= {f"{name}{suffix}": value for name, value in parts.items()}
        url = f"{self._address}/cgi-bin/{product.script}"
        content = self._service.get(url, _fault_of_readings, params=query).content
        if not content.partition(_DATE)[2].partition(b"\n")[2].strip():
            return None
        with whole_output(folder / wanted.name) as draft:
            draft.write_bytes(content)
            try:
                read = read_photometers if product == DIRECT_SUN else read_inversions
                sites = set(read(draft, min_level=1)["site"])
            except InputError as error:
                raise InputError(str(error).replace(str(draft), f"AERONET's answer for {wanted.name}")) from None
            if sites != {wanted.site}:
                raise InputError(f"AERONET's answer for {wanted.name} has other sites, such as {max(sites)}.")
        return folder / wanted.name
