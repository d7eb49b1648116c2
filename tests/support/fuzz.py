"""Mutated files must give a result or an InputError: ``python -m tests.support.fuzz misr|photometers COUNT``.

Each file has 60 seconds, and the process 8 GiB of address space. A crash or a hang ends it with a non-zero status.
"""

import collections
import faulthandler
import gzip
import io
import random
import resource
import struct
import sys
import tarfile
import tempfile
import traceback
import warnings
import zipfile
from pathlib import Path

import dask
import numpy as np
from pyhdf.SD import SDC

from satpy_misrcal import InputError, Orbit
from tests.support import photometers
from tests.support.files import GRID, ORBIT, write_l1b2
from validation import read_photometers
from validation.simulation import products, scene

_NUMBERS = [
    b"\0\0\0\0",
    b"\xff\xff\xff\xff",
    b"\x7f\xff\xff\xff",
    b"\x80\0\0\0",
    b"\0\0\0\1",
    b"\0\1\0\0",
    b"\x7f\xf0\0\0",
]
_WORDS = [
    b",",
    b"\n",
    b'"',
    b";",
    b"\0",
    b"-999.",
    b"1e999",
    b"(",
    b"<br>",
    b"\xff\xfe",
    b"99:99:9999",
    b"-",
    b" ",
    b"9" * 30,
]


def _structure(data):
    """Where an HDF4 file describes itself: its directory and its small elements."""
    spans, start = [], 4
    while start:
        count, following = struct.unpack_from(">HI", data, start)
        entries = [
            entry for entry in struct.iter_unpack(">HHii", data[start + 6 : start + 6 + 12 * count]) if entry[0] != 1
        ]
        spans += [(start + 6 + 12 * i, 12) for i in range(len(entries))] + [(start, 6)]
        spans += [(offset, length) for _, _, offset, length in entries if offset > 0 and length > 0]
        start = following
    return spans


def _mutate(data, spans, pieces, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 4, 12])):
        start, length = chance.choice(spans)
        at, kind = min(start + chance.randrange(length), max(len(data) - 1, 0)), chance.random()
        if kind < 0.45:
            data[at : at + 1] = bytes([chance.randrange(256)])
        elif kind < 0.9:
            piece = chance.choice(pieces)
            data[at : at + len(piece)] = piece
        elif kind < 0.94:
            data[at:at] = data[at : at + chance.randrange(200)]
        elif kind < 0.98:
            del data[at : at + chance.randrange(50)]
        else:
            del data[at:]
    return bytes(data)


def _misr_seeds(folder):
    grid = GRID.subset(range(118, 119))
    write_l1b2(folder / "chunked", grid=grid)
    write_l1b2(folder / "tiled", grid=grid, fine=(), chunks=(2, 100, 300))
    write_l1b2(folder / "library", grid=grid, fine=(), coder=SDC.COMP_RLE)
    angles = scene.geometry(grid, scene.datetime(2005, 8, 29))
    products.write_geometry(folder, grid, ORBIT, angles, np.zeros(grid.shape(1100), bool))
    return [
        (path.name, data := path.read_bytes(), _structure(data), _NUMBERS) for path in sorted(folder.rglob("*.hdf"))
    ]


def _read_misr(path):
    orbit = Orbit(path)
    orbit = orbit.subset(range(118, 119)) if 118 in orbit.grid.blocks else next(orbit.runs(1))
    images = [orbit.corrected(*channel) for channel in orbit.resolutions()]
    images += [*orbit.angles("sun"), *orbit.angles("An")] if orbit.has("GMP") else []
    dask.compute(images + ([orbit.surface_type()] if orbit.has("AGP") else []), orbit.times())


def _photometer_seeds(_):
    texts = [
        text.encode()
        for text in (photometers.download(), photometers.web_service(), photometers.ship(), photometers.VERSION_2)
    ]
    with zipfile.ZipFile(zipped := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("site.lev20"), texts[0])
    with tarfile.open(fileobj=(tarred := io.BytesIO()), mode="w", format=tarfile.USTAR_FORMAT) as archive:
        member = tarfile.TarInfo("ship.lev20")
        member.size = len(texts[2])
        archive.addfile(member, io.BytesIO(texts[2]))
    saved = photometers.download().replace(",", ";").replace(".", ",").encode("utf-16")
    seeds = [
        *texts,
        b"".join(texts),
        saved,
        zipped.getvalue(),
        tarred.getvalue()[:2560],
        gzip.compress(texts[1], mtime=0),
    ]
    return [("readings.txt", data, [(0, len(data))], _WORDS + _NUMBERS) for data in seeds]


def main(kind, count):
    resource.setrlimit(resource.RLIMIT_AS, (8 * 2**30, 8 * 2**30))
    warnings.simplefilter("ignore")
    make, read = {"misr": (_misr_seeds, _read_misr), "photometers": (_photometer_seeds, read_photometers)}[kind]
    outcomes = collections.Counter()
    with tempfile.TemporaryDirectory() as temporary:
        seeds = make(Path(temporary))
        for number in range(count):
            name, *seed = seeds[number % len(seeds)]
            (path := Path(temporary) / f"{number}_{name}").write_bytes(_mutate(*seed, random.Random(number)))
            faulthandler.dump_traceback_later(60, exit=True)
            try:
                read(path)
                outcomes["result"] += 1
            except InputError as error:
                outcomes["clear error" if path.name in str(error) else "FAILURE"] += 1
            except Exception:
                outcomes["FAILURE"] += 1
                print(f"File {number}:", traceback.format_exc(-2))
            path.unlink()
    print(dict(outcomes))
    return int(outcomes["FAILURE"] > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], int(sys.argv[2])))
