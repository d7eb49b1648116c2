"""The command line. Only the standard library is imported here, so that help comes at once."""

import argparse
import math
import re
from pathlib import Path
from typing import Any, NoReturn

_URL = re.compile(r"[\w+.:-]{2,}://")
_SECRET_OF_A_URL = re.compile(r"(://)(?:[^/\s]*@)?([^?\s]*)(?:\?[^\s']*)?")  # The password and the query.


def _path(text: str) -> Path:
    if _URL.match(text):
        raise argparse.ArgumentTypeError(f"{text} is an address, and a local path is needed here")
    return Path(text)


def _path_or_address(text: str) -> Any:
    if not _URL.match(text):
        return Path(text)
    from satpy_misrcal import Address

    return Address.of(text) or Path(text.removeprefix("file://"))


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        message = _SECRET_OF_A_URL.sub(r"\1\2", message)
        self.exit(2, f"{self.prog}: {message}. See `{self.prog} --help`.\n")


class _FileOrFolder(argparse.Action):
    """Keeps the meaning of a final slash, which a Path forgets."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, text: Any, option_string: str | None = None) -> None:
        if _URL.match(text):
            raise argparse.ArgumentError(self, f"{text} is an address, and a local path is needed here")
        namespace.output = Path(text)
        namespace.output_is_folder = text.endswith(("/", "\\")) or Path(text).is_dir()


def _blocks(text: str) -> tuple[int, int]:
    if not (span := re.fullmatch(r"\s*(\d+)\s*(?:[-–:,]\s*(\d+)\s*)?", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a block or a range such as 120-122")
    return int(span[1]), int(span[2] or span[1])


def number(text: str) -> float:
    """Return a finite number that is not negative. argparse shows this function's name."""
    if not (math.isfinite(value := float(text)) and value >= 0):
        raise ValueError(text)
    return value


def count(text: str) -> int:
    """Return a whole number above zero. argparse shows this function's name."""
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


_MANY: dict[str, Any] = {"nargs": "+", "action": "extend", "type": _path, "metavar": "FILE"}
_MANY_OR_REMOTE: dict[str, Any] = _MANY | {"type": _path_or_address}
_OPTIONS: dict[str, dict[str, Any]] = {
    "--blocks": {"type": _blocks, "metavar": "120-122", "help": "first and last block"},
    "--coefficients": {"type": _path, "metavar": "TOML", "help": "values that replace the default coefficients"},
    "--wind-speed": {"type": number, "metavar": "M/S", "help": "default: from --ancillary, else 7"},
    "--ozone": {"type": number, "metavar": "DU", "help": "default: from --ancillary, else 300"},
    "--pressure": {"type": number, "metavar": "HPA", "help": "at sea level; default: from --ancillary, else 1013.25"},
    "--water-vapour": {"type": number, "metavar": "CM", "help": "default: from --ancillary, else 2"},
    "--no-plugins": {"action": "store_true", "help": "leave out the plugins of other installed packages"},
    "--ancillary": _MANY | {"help": "netCDF files of ERA5, MERRA-2, CCMP or chlorophyll, or folders of them"},
    "--algorithm": {
        "metavar": "NAME",
        "help": "dark_water (the default), dark_water_2015, land, land_and_water, a plugin's, or module:function",
    },
    "--table": {"type": _path, "metavar": "NC", "help": "a look-up table from `misrcal table`"},
    "--no-correction": {"action": "store_true", "help": "the paper's baseline: out-of-band correction only"},
    "--photometers": _MANY | {"help": "AERONET or MAN files, archives or folders"},
    "--published": {"action": "store_true", "default": None, "help": "add the paper's own rows to Tables 1 and 2"},
    "--by": {"nargs": "+", "action": "extend", "metavar": "KEY", "help": "season, year, month, region or any column"},
    "--max-spread": {"type": number, "metavar": "AOD", "help": "leave out coincidences whose AOD varies by more"},
    "--radius-km": {"type": number, "metavar": "KM", "help": "around a photometer (default: 25)"},
    "--minutes": {"type": number, "help": "before and after the overpass (default: 60)"},
    "--max-elevation": {"type": number, "metavar": "M", "help": "of a site above the sea or the ground (default: 200)"},
    "--land": {"action": "store_true", "help": "for a retrieval over land: sites at any height, and terrain files"},
    "--min-level": {"type": float, "choices": (1.0, 1.5, 2.0), "help": "lowest AERONET level (default: 1.5)"},
}
_ANCILLARY = ("--wind-speed", "--ozone", "--pressure", "--water-vapour", "--ancillary", "--no-plugins")
_MATCHING = ("--radius-km", "--minutes", "--max-elevation", "--min-level")
_MISR = "MISR files of one orbit, by path or address, or folders of them"


def parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    top = _Parser(prog="misrcal", description="Remove MISR's stray light, retrieve aerosol, and validate it.")
    top.add_argument("--version", action="store_true", help="show the versions that results record")
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(
        name: str, about: str, files: str | None, output: str | None, *options: str, required: bool = True
    ) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=about, description=about[0].upper() + about[1:] + ".")
        if files:
            how_many = "*" if name in ("info", "download") else "+"
            subparser.add_argument("files", nargs=how_many, type=_path_or_address, metavar="FILE", help=files)
        if output:
            subparser.add_argument("-o", "--output", type=_path, required=required, metavar=output)
        for option in options:
            subparser.add_argument(option, **_OPTIONS[option])
        return subparser

    command(
        "info",
        "describe files, and list the installed plugins",
        "MISR, photometer or ancillary files, or folders",
        None,
    )

    about = "fetch AERONET's readings, and the blocks of MISR's files that meet them"
    download = command("download", about, "addresses of granules", "data/", *_MATCHING, "--land")
    download.add_argument("--aeronet", nargs="+", action="extend", metavar="SITE", help="fetch these sites' readings")
    download.add_argument("--photometers", **_MANY, help="AERONET or MAN files or folders that you have, or a plan.csv")
    about = "fetch every overpass of this place"
    download.add_argument("--point", nargs=2, type=float, metavar=("LATITUDE", "LONGITUDE"), help=about)
    download.add_argument("--start", metavar="2005-01-01", help="the first day")
    download.add_argument("--end", metavar="2005-12-31", help="the last day")
    about = "of the addresses; one more is kept at each end (default: whole files)"
    download.add_argument("--blocks", type=_blocks, metavar="79-81", help=about)
    extras = ("level2", "rccm", "terrain", "mod35", "sda", "inversions")
    download.add_argument(
        "--with", dest="extras", nargs="+", action="extend", type=str.lower, choices=extras, help="further products"
    )
    download.add_argument("--dry-run", action="store_true", help="print the orbits, files and volume; write nothing")

    about = "say whether granules are read right, and whether the correction removes their stray light"
    command("check", about, "MISR files of any orbits, or folders", "check/", "--blocks", "--coefficients")

    about = "write corrected reflectances as netCDF or Zarr, or corrected granules in NASA's own format"
    files = f"{_MISR}; for --format hdf, of any orbits"
    correct = command("correct", about, files, None, "--blocks", "--coefficients")
    about = "a name that ends in .nc or .zarr; for --format hdf a folder, in which a later run resumes"
    correct.add_argument("-o", "--output", action=_FileOrFolder, required=True, metavar="corrected.nc", help=about)
    about = "hdf writes each L1B2 granule again, for programs that read those (default: by the output's name)"
    correct.add_argument("--format", type=str.lower, choices=("netcdf", "zarr", "hdf"), help=about)
    about = "for a program that does not remove that light itself; netCDF and Zarr never have it"
    correct.add_argument("--remove-out-of-band", action="store_true", help=about)
    correct.add_argument("--resolution", type=int, choices=(1100,), help="metres (default: each channel's native one)")

    inputs = ("--blocks", "--coefficients", "--no-correction", *_ANCILLARY)
    files = "MISR files of any orbits, or folders of them"
    retrieve = command(
        "retrieve", "retrieve aerosol over water or land", files, None, *inputs, "--algorithm", "--table"
    )
    about = "add the measured and modelled reflectances, the cameras used and each component's AOD"
    retrieve.add_argument("--details", action="store_true", default=None, help=about)
    about = "a file for one orbit; a folder for any number, in which a later run resumes"
    retrieve.add_argument("-o", "--output", action=_FileOrFolder, required=True, metavar="aod.nc", help=about)

    export = command("export", "write screened observations for another retrieval", _MISR, "misr.sdat", *inputs)
    export.add_argument("--format", choices=("sdata",), default="sdata", help="sdata is GRASP's input")
    about = "write a folder of files of 2 × 2 regions, which is what a stock GRASP reads"
    export.add_argument("--segments", action="store_true", help=about)

    options: tuple[str, ...] = (
        "--photometers",
        "--blocks",
        "--coefficients",
        *_ANCILLARY,
        "--algorithm",
        "--table",
        *_MATCHING,
        "--published",
        "--by",
        "--max-spread",
    )
    validate = command("validate", "compare retrievals with Sun photometers", None, "report/", *options, required=False)
    validate.add_argument("study", nargs="?", type=_path, help="a TOML file of these settings; options override it")
    about = "L1B2 with GMP and AGP, stored retrievals, or Level 2 files, by path or address"
    validate.add_argument("--misr", **_MANY_OR_REMOTE, help=about)
    validate.add_argument("--modis", **_MANY, help="MOD35_L2 files, for the fraction not clear")
    cluster = validate.add_mutually_exclusive_group()
    cluster.add_argument("--workers", type=count, metavar="N", help="start a local dask cluster")
    cluster.add_argument("--scheduler", metavar="ADDRESS", help="join a running dask cluster")

    tables = command(
        "tables",
        "make the whole report from a CSV file of matchups",
        None,
        "report/",
        "--published",
        "--by",
        "--max-spread",
    )
    tables.add_argument("matchups", type=_path, help="ours, or any with aod_green and reference_aod_green or the like")
    tables.add_argument("--baseline", metavar="VARIANT", help="that the changes count from (default: the first)")
    tables.add_argument("--resample", choices=("site", "overpass"), help="what the bootstrap draws whole")

    about = "list the MISR orbits and blocks to order"
    command("plan", about, "photometer files", "plan.csv", *_MATCHING, "--land", required=False)

    options = ("--blocks", "--coefficients", "--photometers", *_ANCILLARY, *_MATCHING)
    fit = command(
        "fit", "fit coefficients to scenes", "MISR files of any orbits, or folders", "coefficients.toml", *options
    )
    fit.add_argument("--reference", **_MANY, help="MOD021KM files, or netCDF files of clean reflectance")
    about = "with --reference: 9 as in the discussion paper (default), or 7 as in the final one"
    fit.add_argument("--parameters", type=int, choices=(7, 9), help=about)
    about = "fit the stray light of each channel (default), or of each band for all cameras"
    fit.add_argument("--per", choices=("channel", "band"), help=about)

    impact = command("impact", "grid two sets of retrievals and map their difference", None, "impact/")
    impact.add_argument("--before", **_MANY, required=True, help="retrievals, or folders of them")
    impact.add_argument("--after", **_MANY, required=True, help="the same with the change")
    impact.add_argument("--variable", nargs="+", action="extend", metavar="NAME", help="default: aod angstrom_exponent")

    about = "average retrievals on a grid of latitude and longitude"
    grid = command("grid", about, "retrievals, or folders of them", "grid.nc")
    grid.add_argument("--degrees", type=number, help="the side of a cell (default: 0.5)")
    grid.add_argument("--period", type=str.lower, choices=("day", "month", "season", "year"), help="default: month")

    about = "average the corrected channels over CERES footprints"
    files = f"{_MISR}, and a CERES SSF file"
    footprints = command("footprints", about, files, "footprints.nc", "--blocks", "--coefficients")
    footprints.add_argument(
        "--ssf", type=_path, metavar="FILE", help="the SSF file, if its name does not have SSF in it"
    )

    about = "draw a picture, or a GeoTIFF if the output ends in .tif"
    files = f"{_MISR}, or one retrieval or grid"
    quicklook = command("quicklook", about, files, "picture.png", *inputs, "--algorithm", "--table")
    quicklook.add_argument("--variable", metavar="NAME", help="of a retrieval or a grid (default: aod)")
    quicklook.add_argument("--range", nargs=2, type=float, metavar=("LOW", "HIGH"), help="of the colours")
    quicklook.add_argument("--time", metavar="2005-08", help="draw those of a grid's maps that begin in this period")
    about = "draw the fit of the region here; the retrieval's options are for this, on MISR files"
    quicklook.add_argument("--at", nargs=2, type=float, metavar=("LATITUDE", "LONGITUDE"), help=about)
    quicklook.add_argument("--camera", type=str.capitalize, help="default: An, or else the first there is")
    quicklook.add_argument(
        "--band",
        type=str.lower,
        choices=("blue", "green", "red", "nir"),
        help="default: nir, or for a .tif true colour; for AOD, green",
    )

    table = command("table", "compute a look-up table for the retrieval", None, "table.nc")
    table.add_argument(
        "components", nargs="?", type=_path, help="a TOML file of aerosol components (default: the shipped)"
    )

    command("demo", "simulate an overpass and run every stage on it", None, "demo/", required=False)
    return top
