"""Each site's time series, as small SVG pictures. Matplotlib would take minutes for a network's sites."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..matchups.comparison import Comparison
from .figures import styles_of

WIDTH, HEIGHT = 340, 130
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 326, 12, 106


class Series(NamedTuple):
    """One site's picture: the ends of its axes in words, and for each colour the path of its points."""

    site: str
    start: str
    end: str
    lowest: str
    highest: str
    paths: list[tuple[str, str]]


def site_series(comparison: Comparison) -> Iterator[Series]:
    """Yield each site's lead AOD against time: the photometer's in black, and each variant's in its colour."""
    rows = comparison.errors(comparison.lead)
    if not comparison.has_sites or rows["time"].isna().any():
        return
    colours = {name: style["color"] for name, style in styles_of(comparison).items()}
    for site, of_site in rows[rows["variant"].isin(colours)].groupby("site"):
        times = of_site["time"].to_numpy("datetime64[D]")
        variants, retrieved, reference = (of_site[name].to_numpy() for name in ("variant", "retrieved", "reference"))
        lowest = min(0, retrieved.min(), reference.min())
        highest = max(retrieved.max(), reference.max(), 0.05)
        days = (times - times.min()).astype(float)
        x = np.interp(days / days.max() if days.max() else days + 0.5, [0, 1], [_LEFT, _RIGHT])
        points = [(colour, x[variants == name], retrieved[variants == name]) for name, colour in colours.items()]
        paths = []
        for colour, places, values in [*points, ("#000000", x, reference)]:
            y = np.interp(values, [lowest, highest], [_BOTTOM, _TOP])
            mark = "m-4 0h8" if values is reference else "h0"
            paths.append(
                (colour, "".join(dict.fromkeys(f"M{a:.0f} {b:.0f}{mark}" for a, b in zip(places, y, strict=True))))
            )
        yield Series(str(site), str(times.min()), str(times.max()), f"{lowest:.2f}", f"{highest:.2f}", paths)
