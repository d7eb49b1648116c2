"""A stand-in on loopback for NASA's archive, its catalogue, an S3 bucket and AERONET's web service.

Each follows its service's documents or source, which docs/download.md lists. ``StandIn.fault`` injects failures.
"""

import fnmatch
import json
import re
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

from satpy_misrcal.formats.block_subset import held_blocks
from satpy_misrcal.formats.source import Source

TOKEN = "token-8f3a1c"
SIGNATURE = "signature-5d9e27"
LOGIN_PAGE = b"<!DOCTYPE html>\n<html><head><title>Earthdata Login</title></head><body><form></form></body></html>"
_COLLECTIONS = {
    "ELLIPSOID": "MI1B2E",
    "TERRAIN": "MI1B2T",
    "GMP": "MIB2GEOP",
    "AGP": "MIANCAGP",
    "RCCM": "MIRCCM",
    "AS_AEROSOL": "MIL2ASAE",
    "MOD35_L2": "MOD35_L2",
}
_CATALOGUE_PARAMETERS = {
    "short_name",
    "provider",
    "page_size",
    "readable_granule_name[]",
    "options[readable_granule_name][pattern]",
    "temporal[]",
}


@dataclass
class Request:
    path: str
    query: dict
    headers: dict
    time: float
    span: tuple | None = None
    sent: int = 0

    @property
    def name(self):
        return self.path.rpartition("/")[2]


@dataclass
class Answer:
    status: int
    body: bytes = b""
    headers: dict = field(default_factory=dict)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def do_GET(self):
        stand_in = self.server.stand_in
        parts = urlsplit(self.path)
        headers = {name.lower(): value for name, value in self.headers.items()}
        request = Request(unquote(parts.path), parse_qs(parts.query), headers, time.monotonic())
        if asked := re.fullmatch(r"bytes=(\d+)-(\d*)", headers.get("range", "")):
            request.span = int(asked[1]), int(asked[2] or 2**40) + 1
        stand_in.log.append(request)
        fault = stand_in.fault(request)
        time.sleep(1.5 if fault == "stall" else stand_in.delay)
        if fault == "no ranges":
            request.span = None
        if isinstance(fault, Answer):
            answer = fault
        elif isinstance(fault, int):
            answer = Answer(fault)
        else:
            answer = Answer(414) if len(self.path) > 6000 else stand_in.answer(request)
        self.send_response(answer.status)
        for name, value in (answer.headers | {"Content-Length": len(answer.body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        body = answer.body[: len(answer.body) // 2] if fault == "cut" else answer.body
        self.close_connection |= fault == "cut"
        if self.command == "GET":
            request.sent = len(body)
            self.wfile.write(body)

    do_HEAD = do_GET


class _Server(ThreadingHTTPServer):
    request_queue_size = 128


class StandIn:
    """Serves ``files`` by name below /files (open), /archive (with a login) and /bucket (S3), and lists them in CMR.

    ``fault(request)`` may give a status, an ``Answer``, "cut", "stall" or "no ranges".
    """

    def __init__(self, files=(), delay=0.0, port=0):
        self.files = {}
        self.add(files)
        self.sites = {}
        self.of_type = {}
        self.delay = delay
        self.fault = lambda request: None
        self.longest_page = 2000
        self.signature = SIGNATURE
        self.log = []
        self._server = _Server(("127.0.0.1", port), _Handler)
        self._server.stand_in = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    @property
    def settings(self):
        """Satpy's settings that send the product here."""
        return {"catalogue": f"{self.url}/search/", "aeronet": self.url, "earthdata_hosts": "127.0.0.1"}

    @property
    def environment(self):
        """The same for another process, with the token."""
        variables = {f"SATPY_MISRCAL__{key.upper()}": value for key, value in self.settings.items()}
        return variables | {"EARTHDATA_TOKEN": TOKEN}

    @property
    def bytes_sent(self):
        return sum(request.sent for request in self.log)

    def asked(self, route):
        """Return the requests whose path starts so."""
        return [request for request in self.log if request.path.startswith(route)]

    def add(self, files):
        self.files |= {path.name: path for path in map(Path, files)}

    def addresses(self, route="files", pattern="MISR*"):
        return [f"{self.url}/{route}/{name}" for name in fnmatch.filter(sorted(self.files), pattern)]

    def add_sites(self, text, product="AOD"):
        """Serve the readings in the text of an AERONET file, as its web service would."""
        lines = text.splitlines()
        start = next(number for number, line in enumerate(lines) if "(dd:mm:yyyy)" in line)
        names = re.sub(r"(?<=Date|Time)_|Site_(?=L|E)", "", lines[start]).split(",")
        sites = self.sites if product == "AOD" else self.of_type.setdefault(product, {})
        for line in filter(None, lines[start + 1 :]):
            cells = dict(zip(names, line.split(","), strict=False))
            place = [cells[key] for key in ("Longitude(Degrees)", "Latitude(Degrees)", "Elevation(m)")]
            new = {"place": place, "head": lines[: start + 1], "rows": []}
            when = datetime.strptime(f"{cells['Date(dd:mm:yyyy)']} {cells['Time(hh:mm:ss)']}", "%d:%m:%Y %H:%M:%S")
            site = cells.get("AERONET_Site") or cells["AERONET_Site_Name"]
            sites.setdefault(site, new)["rows"].append((when, line))

    def answer(self, request):
        route = request.path.split("/")[1]
        if route == "search":
            return self._granules(request)
        if route == "aeronet_locations_v3.txt":
            return self._site_list()
        if route == "cgi-bin":
            return self._readings(request)
        if route == "login":
            return Answer(200, LOGIN_PAGE, {"Content-Type": "text/html"})
        if route == "archive":
            return self._redirect(request)
        if route == "signed" and "authorization" in request.headers:
            return Answer(400)  # S3 takes one kind of authentication at a time.
        if route == "signed" and request.query.get("Signature") != [self.signature]:
            return Answer(403)
        if route == "bucket" and "list-type" in request.query:
            return self._listing(request)
        return self._file(request)

    def _redirect(self, request):
        if request.headers.get("authorization") != f"Bearer {TOKEN}":
            return Answer(302, headers={"Location": f"{self.url}/login?client_id=archive"})
        if request.name not in self.files:
            return Answer(404)
        elsewhere = self.url.replace("127.0.0.1", "localhost")
        return Answer(303, headers={"Location": f"{elsewhere}/signed/{request.name}?Signature={self.signature}"})

    def _file(self, request):
        if request.name not in self.files:
            return Answer(404)
        path = self.files[request.name]
        status = path.stat()
        tag = f'"{status.st_ino:x}-{status.st_mtime_ns:x}"'
        headers = {"ETag": tag, "Last-Modified": formatdate(status.st_mtime, usegmt=True), "Accept-Ranges": "bytes"}
        if request.headers.get("if-none-match") == tag:
            return Answer(304, headers=headers)
        if request.span is None:
            return Answer(200, path.read_bytes(), headers)
        start, stop = request.span[0], min(request.span[1], status.st_size)
        if start >= stop:
            return Answer(416)
        with path.open("rb") as stream:
            stream.seek(start)
            body = stream.read(stop - start)
        return Answer(206, body, headers | {"Content-Range": f"bytes {start}-{stop - 1}/{status.st_size}"})

    def _listing(self, request):
        prefix = request.query.get("prefix", [""])[0]
        keys = "".join(
            f"<Contents><Key>misr/{name}</Key><Size>{path.stat().st_size}</Size></Contents>"
            for name, path in self.files.items()
            if f"misr/{name}".startswith(prefix)
        )
        return Answer(200, f"<ListBucketResult><IsTruncated>false</IsTruncated>{keys}</ListBucketResult>".encode())

    def _block_attributes(self, name):
        if "_O0" not in name or self.files[name].suffix != ".hdf":
            return {}
        blocks = held_blocks(Source.of(self.files[name]))
        limits = {"SP_AM_MISR_StartBlock": blocks[0], "SP_AM_MISR_EndBlock": blocks[-1]}
        return {"AdditionalAttributes": [{"Name": key, "Values": [str(value)]} for key, value in limits.items()]}

    def _granule(self, name):
        size = {"Name": "Not provided", "Size": self.files[name].stat().st_size / 2**20, "SizeUnit": "MB"}
        links = [
            {"URL": f"{self.url}/archive/{name}.cmr.json", "Type": "EXTENDED METADATA"},
            {"URL": f"s3://bucket/misr/{name}", "Type": "GET DATA VIA DIRECT ACCESS"},
            {"URL": f"{self.url}/archive/{name}", "Type": "GET DATA"},
        ]
        identifiers = [{"Identifier": name, "IdentifierType": "ProducerGranuleId"}]
        data = {"ArchiveAndDistributionInformation": [size], "Identifiers": identifiers}
        blocks = self._block_attributes(name)
        provider = "LAADS" if name.startswith("MOD") else "LARC_CLOUD"
        meta = {"concept-id": f"G{abs(hash(name))}-{provider}", "provider-id": provider}
        return {"meta": meta, "umm": {"GranuleUR": name, "DataGranule": data, "RelatedUrls": links} | blocks}

    def _granules(self, request):
        query = request.query
        if request.name != "granules.umm_json":
            return Answer(404)
        patterns = query.get("readable_granule_name[]", ["*"])
        size = int(query.get("page_size", [10])[0])
        if query.keys() - _CATALOGUE_PARAMETERS or size > 2000 or sum(one[0] in "*?" for one in patterns) > 5:
            return Answer(400, b'{"errors": ["The query is not valid."]}')
        if query.get("options[readable_granule_name][pattern]") != ["true"] and "readable_granule_name[]" in query:
            patterns = [re.sub(r"([*?])", r"[\1]", pattern) for pattern in patterns]
        names = [
            name
            for name in sorted(self.files)
            if any(part in name and [short] == query.get("short_name") for part, short in _COLLECTIONS.items())
            and any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)
            and _is_during(name, query.get("temporal[]"))
        ]
        (after,) = json.loads(request.headers.get("cmr-search-after", '[""]'))
        page = [name for name in names if name > after][: min(size, self.longest_page)]
        body = json.dumps({"hits": len(names), "took": 1, "items": list(map(self._granule, page))})
        headers = {"CMR-Hits": len(names)} | ({"CMR-Search-After": json.dumps(page[-1:])} if page else {})
        return Answer(200, body.encode(), headers | {"Content-Type": "application/vnd.nasa.cmr.umm_results+json"})

    def _site_list(self):
        lines = [
            f"AERONET_Database_Site_List,Num={len(self.sites)},Date_Generated=01:01:2026",
            "Site_Name,Longitude(decimal_degrees),Latitude(decimal_degrees),Elevation(meters)",
            *(",".join([name, *site["place"]]) for name, site in self.sites.items()),
        ]
        return Answer(200, "".join(f"{line}\n" for line in lines).encode())

    def _readings(self, request):
        query = {key: values[0] for key, values in request.query.items()}
        start, end = (
            datetime(*(int(query.get(f"{key}{which}", 0)) for key in ("year", "month", "day", "hour")))
            for which in ("", "2")
        )
        is_inversion = request.name == "print_web_data_inv_v3" and query.get("product") == "ALL"
        pattern = r"ALM(15|20)" if is_inversion else r"(AOD|SDA)(10|15|20)"
        product = next((key[:3] for key in query if re.fullmatch(pattern, key)), None)
        if query.get("AVG") != "10" or not product or "if_no_html" not in query:
            return Answer(200, b"<html><body>Error: Not enough parameters</body></html>\n")
        # An unknown site's name is ignored, and the answer has every site.
        sites = [self.sites[query["site"]]] if query.get("site") in self.sites else list(self.sites.values())
        if product != "AOD":
            sites = list(filter(None, [self.of_type.get(product, {}).get(query["site"])]))
        rows = [row for site in sites for when, row in site["rows"] if start <= when < end + timedelta(hours=1)]
        lines = ["AERONET Data Download (Version 3 Direct Sun)", *(sites[0]["head"] + rows if rows else [])]
        return Answer(200, "".join(f"{line}\n" for line in lines).encode("latin-1"))


def _is_during(name, periods):
    if not periods:
        return True
    start = datetime.strptime(name.split(".A")[1][:12], "%Y%j.%H%M")
    limits = ([datetime.fromisoformat(time.rstrip("Z")) for time in period.split(",")] for period in periods)
    return any(first <= start + timedelta(minutes=5) and start <= last for first, last in limits)
