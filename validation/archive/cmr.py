"""Granules in NASA's Common Metadata Repository (CMR), found through earthaccess.

The limits and the paging are those of the CMR Search API, and the records are in its format UMM-G.
"""

import warnings
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from satpy_misrcal import Address, InputError, WebService

ADDRESS = "https://cmr.earthdata.nasa.gov/search/"
SECONDS_BETWEEN_REQUESTS = 0.2  # Provisional: CMR throttles busy clients, and does not say from what rate.
_PAGE_SIZE = 2000
_CONDITIONS_IN_A_QUERY = 50  # A URL may have about 6,000 characters.
_UNITS = {"KB": 2**10, "MB": 2**20, "GB": 2**30, "TB": 2**40}
_BLOCK_ATTRIBUTES = ("SP_AM_MISR_StartBlock", "SP_AM_MISR_EndBlock")


class Entry(NamedTuple):
    """A file in the archive. Its size is 0, and its blocks None, where the catalogue does not give them."""

    address: Address
    size: int
    blocks: range | None
    is_in_cloud: bool

    @property
    def name(self) -> str:
        """The file's name."""
        return self.address.name


def _size(record: dict[str, Any]) -> int:
    files = record.get("DataGranule", {}).get("ArchiveAndDistributionInformation", [])
    sizes = (file.get("SizeInBytes") or file.get("Size", 0) * _UNITS.get(file.get("SizeUnit"), 2**20) for file in files)
    return round(max(sizes, default=0))


def _blocks(record: dict[str, Any]) -> range | None:
    values = {attribute["Name"]: attribute["Values"][0] for attribute in record.get("AdditionalAttributes", [])}
    first, last = (str(values.get(name)) for name in _BLOCK_ATTRIBUTES)
    return range(int(first), int(last) + 1) if first.isdecimal() and last.isdecimal() else None


def _entries(granule: Any) -> Iterator[Entry]:
    record = granule["umm"]
    is_in_cloud = "CLOUD" in granule["meta"].get("provider-id", "")
    for address in map(Address.of, granule.data_links(access="external")):
        if address and address.suffix.lower() in (".hdf", ".nc"):
            yield Entry(address, _size(record), _blocks(record), is_in_cloud)


def _fault(response: Any) -> str | None:
    if response.headers.get("CMR-Time-Out", "").lower() == "true":
        return "the search timed out, and its answer is not complete"
    try:
        int(response.headers["CMR-Hits"])
        response.json()["items"]
    except (ValueError, LookupError, TypeError):
        return "another page came in place of the search's answer"
    return None


class _Session:
    """What earthaccess sends its requests through. It keeps the last answer's headers, which earthaccess does not."""

    def __init__(self) -> None:
        self._service = WebService("NASA's catalogue", SECONDS_BETWEEN_REQUESTS)
        self.last_headers: Any = {}

    def get(self, url: str, **options: Any) -> Any:
        response = self._service.get(url, _fault, **options)
        self.last_headers = response.headers
        return response


class Catalogue:
    """The catalogue at the address in Satpy's setting ``misrcal.catalogue``. It needs no login."""

    def __init__(self) -> None:
        import satpy

        self._address = str(satpy.config.get("misrcal.catalogue", ADDRESS)).rstrip("/") + "/"
        self._session = _Session()

    def _query(self, short_name: str) -> Any:
        from earthaccess import DataGranules

        query = DataGranules().mode(self._address).short_name(short_name)
        query.session = self._session  # type: ignore[assignment]
        query.headers["Client-Id"] = "satpy-misrcal"
        return query

    def _all_pages(self, query: Any) -> list[Entry]:
        granules: list[Any] = []
        while True:
            with warnings.catch_warnings(action="ignore", category=FutureWarning):  # earthaccess warns of its own call.
                page = query.get(_PAGE_SIZE)
            granules += page
            hits = int(self._session.last_headers["CMR-Hits"])
            if len(granules) >= hits:
                return [entry for granule in granules for entry in _entries(granule)]
            position = self._session.last_headers.get("CMR-Search-After")
            if not page or position in (None, query.headers.get("cmr-search-after")):
                raise InputError(f"NASA's catalogue gave {len(granules)} of {hits} granules. Try again later.")
            query.headers["cmr-search-after"] = position

    def named(self, short_name: str, beginnings: Sequence[str]) -> list[Entry]:
        """Return a collection's files whose names begin in one of some ways."""
        entries = []
        for first in range(0, len(beginnings), _CONDITIONS_IN_A_QUERY):
            patterns = [f"{beginning}*" for beginning in beginnings[first : first + _CONDITIONS_IN_A_QUERY]]
            entries += self._all_pages(self._query(short_name).granule_name(patterns))
        return entries

    def during(self, short_name: str, provider: str, periods: Sequence[tuple[datetime, datetime]]) -> list[Entry]:
        """Return a collection's files that overlap any of some periods."""
        entries = []
        for first in range(0, len(periods), _CONDITIONS_IN_A_QUERY):
            query = self._query(short_name).provider(provider)
            for start, end in periods[first : first + _CONDITIONS_IN_A_QUERY]:
                query.temporal(start, end)
            entries += self._all_pages(query)
        return entries
