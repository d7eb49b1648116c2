"""The names that a photometer table's columns may have, and which of a header's are used or passed over."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

# Patterns of names as ``plain`` gives them: what the column holds, and what a column that may hold it looks like.
_KNOWN = {
    "date": (r"date(?:ddmm\w*)?", None),
    "time": (r"time(?:hhmm\w*)?", None),
    "day_of_year": (r"dayofyear|julianday", None),
    "day_fraction": (r"dayofyearfraction", None),
    "site": (r"(?:aeronet)?sitename|cruise(?:name)?", r"site|station|location|ship|vessel|^name$"),
    "short_site": (r"aeronetsite|site(?:id)?|station(?:name)?", None),
    "point": (r"coordinates|geometry", None),
    "instrument": (r"aeronetnumber", None),
    "latitude": (r"(?:site|station)?lat(?:itude)?(?:deg(?:rees?)?)?(?:n|north)?", None),
    "longitude": (r"(?:site|station)?lon(?:g|gitude)?(?:deg(?:rees?)?)?(?:e|east)?", None),
    "elevation": (
        r"(?:site|station)?(?:elev(?:ation)?|alt(?:itude)?|height)(?:m|met(?:er|re)s|masl)?",
        r"^(?!.*(?:sol|sun)).*(?:elev|alti|height|^alt|asl$|^z$)",
    ),
    "level": (r"(?:inversion)?(?:data)?(?:quality)?level|datatype", r"level|quality|^lev"),
    "angstrom": (r"(?:440870)?(?:angstrom(?:exp(?:onent)?)?|ae)(?:440870(?:nm)?)?", None),
}
_WAVELENGTH = r"([3-9]\d\d|1\d\d\d|2[0-2]\d\d)(?:nm)?"
DEPTH = rf"(?:ao[dt]|aerosoloptical(?:depth|thickness))(?:at)?{_WAVELENGTH}"
_EXACT_WAVELENGTH = rf"exactwavelengths?(?:ofaod)?um{_WAVELENGTH}"
_BESIDE_A_DEPTH = "std|sd$|var|unc|err|int$|empty|total|ext|abs|input|measured|coincident|rayleigh|o3|no2|co2|ch4|water"
_LIKE_A_DEPTH = rf"^(?:ao[dt]|aerosolopt|tau)(?!.*(?:{_BESIDE_A_DEPTH})).*\d"
_ALWAYS_DOUBTFUL = {"AOD": _LIKE_A_DEPTH, "quality flag": r"flag|^q[ac]|cloud", "hemisphere": r"^(ns|ew)$|hemis"}
# Of the SDA's and the inversions' columns: those at several wavelengths, and the others.
_SPECTRA = {
    "total": rf"(?:aodextinctiontotal|aotext){_WAVELENGTH}t?",
    "fine": rf"aodextinctionfine{_WAVELENGTH}|aotext{_WAVELENGTH}f",
    "albedo": rf"(?:singlescatteringalbedo|ssa){_WAVELENGTH}t?",
    "input": rf"aodcoincidentinput{_WAVELENGTH}",
}
_OF_TYPE = {
    "sphericity": r"sphericity(?:factor)?",
    "tau_a": r"totalaod500nm(?:taua)?",
    "tau_f": r"finemodeaod500nm(?:tauf)?",
    "eta": r"finemodefraction500nm(?:eta)?",
    "alpha": r"angstromexponentaetotal500nm(?:alpha)?",
    "alphap": r"daedlnwavelengthtotal500nm(?:alphap)?",
    "alpha_f": r"aefinemode500nm(?:alphaf)?",
    "alphap_f": r"daedlnwavelengthfinemode500nm(?:alphapf)?",
}
_SHIPS = {"microtopsnumber", "cruise", "airmass"}


def plain(name: str) -> str:
    """Return a name without its case, brackets, spaces and accents."""
    return re.sub(r"[^a-z0-9]", "", name.lower().replace("å", "a").replace("ö", "o"))


def is_known(kind: str, name: str) -> bool:
    """Return whether a plain name is one of a kind of column."""
    return bool(re.fullmatch(_KNOWN[kind][0], name))


@dataclass(frozen=True)
class Columns:
    """A header's names, and the places of those that are known. Depths and exact wavelengths go by nanometres."""

    names: list[str]
    scalars: dict[str, int]
    depths: dict[int, int]
    exact_wavelengths: dict[int, int]
    repeats: list[tuple[str, int, int]]  # A kind of column, and two places that have it.
    types: dict[tuple[str, int], int]  # What tells the aerosol's type, by its kind and its nanometres or 0.

    @classmethod
    def of(cls, names: list[str]) -> "Columns":
        """Return what a header's names stand for. Of two for one thing, the first counts."""
        scalars: dict[str, int] = {}
        depths: dict[int, int] = {}
        exact_wavelengths: dict[int, int] = {}
        repeats = []
        types: dict[tuple[str, int], int] = {}
        for place, name in enumerate(map(plain, names)):
            firsts = [(kind, scalars.setdefault(kind, place)) for kind in _KNOWN if is_known(kind, name)]
            for kind, pattern, places in (("depth", DEPTH, depths), ("exact", _EXACT_WAVELENGTH, exact_wavelengths)):
                if channel := re.fullmatch(pattern, name):
                    firsts.append((kind, places.setdefault(int(channel[1]), place)))
            for kind, pattern in (_SPECTRA | _OF_TYPE).items():
                if channel := re.fullmatch(pattern, name):
                    types.setdefault((kind, int(channel[channel.lastindex]) if channel.lastindex else 0), place)
            repeats += [(kind, first, place) for kind, first in firsts if first != place]
        if len(depths) != 1:  # The exponent only stands in for a second wavelength.
            scalars.pop("angstrom", None)
        repeats = [repeat for repeat in repeats if repeat[0] in (*scalars, "depth", "exact")]
        return cls(names, scalars, depths, exact_wavelengths, repeats, types)

    @property
    def have_type(self) -> bool:
        """Whether they give a fine fraction, an albedo or a sphericity."""
        return any(kind in ("fine", "albedo", "sphericity", "eta", "tau_f") for kind, _ in self.types)

    @property
    def are_of_a_ship(self) -> bool:
        """Whether there is one that only MAN has."""
        return not _SHIPS.isdisjoint(map(plain, self.names))

    @property
    def passed_over(self) -> list[str]:
        """The names that are not used."""
        used = {*self.scalars.values(), *self.depths.values(), *self.exact_wavelengths.values(), *self.types.values()}
        used |= {place for _, _, place in self.repeats}
        return [name for place, name in enumerate(self.names) if name and place not in used]

    def doubtful(self, otherwise_known: set[str]) -> Iterator[tuple[str, str]]:
        """Yield each name that is passed over though it may hold what is lacking, or an AOD, and what that is."""
        known = {kind.removeprefix("short_") for kind in (*self.scalars, *otherwise_known)}
        alike = {kind: pattern for kind, (_, pattern) in _KNOWN.items() if pattern and kind not in known}
        for name in self.passed_over:
            for kind, pattern in (alike | _ALWAYS_DOUBTFUL).items():
                if re.search(pattern, plain(name)):
                    yield name, kind
                    break
