"""The result of a fit, as text and as a coefficient file."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from satpy_misrcal import CAMERAS, Coefficients, software_versions, whole_output

_SIGNATURE = "misrcal fit"


class Value(NamedTuple):
    """One coefficient of one channel. If the scenes do not constrain it, ``value`` is the start, or near it."""

    key: str
    value: Any
    uncertainty: Any
    constrained: bool


class ChannelFit(NamedTuple):
    """One channel's values, the cost before and after, and further (estimate, uncertainty) pairs."""

    values: list[Value]
    cost_before: float
    cost_after: float
    tests: dict[str, tuple[float, float]] = {}  # noqa: RUF012  Never changed.


def channels_of(name: str) -> list[tuple[str, str]]:
    """Return the (camera, band) of a name such as "An_nir", or the nine of a name such as "nir"."""
    camera, _, band = name.rpartition("_")
    return [(each_camera, band) for each_camera in ([camera] if camera else CAMERAS)]


def put(table: dict[str, Any], dotted_key: str, value: Any) -> None:
    """Set a value in nested tables."""
    *parents, last = dotted_key.split(".")
    for key in parents:
        table = table.setdefault(key, {})
    table[last] = value


def _rounded(value: Any) -> Any:
    return value if isinstance(value, int) else np.vectorize(lambda number: float(f"{number:.5g}"))(value).tolist()


def _is_our_figure(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return f"Software\0{_SIGNATURE}".encode() in stream.read(256)


def _figure_folder(path: Path) -> Path:
    """The user did not name this folder, so it is the first in which no picture but a fit's own can be replaced."""
    names = (f"{path.stem}_figures{f'_{number}' if number > 1 else ''}" for number in count(1))
    folders = (path.with_name(name) for name in names)
    return next(one for one in folders if not one.is_file() and all(map(_is_our_figure, one.glob("*.png"))))


@dataclass(frozen=True)
class Fit:
    """The outcome of a fit. ``coefficients`` is the start with the constrained values put in."""

    start: Coefficients
    method: str
    cost: str
    scenes: list[str]
    simulated: bool
    channels: dict[str, ChannelFit]
    notes: list[str]
    figures: Callable[[], Iterator[tuple[str, Figure]]] = field(default=lambda: iter(()), repr=False)
    writes_every_value: bool = False  # Those that are not constrained too, as provisional ones.

    @property
    def _how(self) -> str:
        return self.method.replace("_", " ") + (" on SIMULATED scenes" if self.simulated else "")

    @property
    def _weak_keys(self) -> list[str]:
        values = (value for channel in self.channels.values() for value in channel.values)
        return list(dict.fromkeys(value.key for value in values if not value.constrained))

    @property
    def coefficients(self) -> Coefficients:
        """The fitted set, whose table ``fit`` records how it came about."""
        changes: dict[str, Any] = {}
        record = {}
        for name, channel in self.channels.items():
            written = [value for value in channel.values if value.constrained or self.writes_every_value]
            for value, (camera, band) in product(written, channels_of(name)):
                put(changes, f"channels.{camera}_{band}.{value.key}", _rounded(value.value))
                if value.key.endswith(".amplitude"):
                    term = value.key.split(".")[1]
                    put(changes, f"channels.{camera}_{band}.ghost.uncertainty.{term}", _rounded(value.uncertainty))
            record[name] = {
                "cost_before": _rounded(channel.cost_before),
                "cost_after": _rounded(channel.cost_after),
                "not_constrained": [value.key for value in channel.values if not value.constrained],
                "uncertainty": {value.key: _rounded(value.uncertainty) for value in written},
            } | {test: _rounded(pair) for test, pair in channel.tests.items()}
        if self.writes_every_value and (weak := self._weak_keys):
            changes["provisional"] = weak
        about = {"cost": self.cost, "scenes": self.scenes, "simulated": self.simulated, "notes": self.notes}
        about |= {"started_from": f"{self.start.name} ({self.start.digest})", "software": software_versions()}
        name = f"{self.start.name}, fitted {self._how}" if changes else self.start.name
        return self.start.updated(changes | {"name": name, "fit": {self.method: about | {"channels": record}}})

    def save(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write the coefficient file and, beside it, a folder of any figures. Return the paths."""
        path = Path(path)
        folder = _figure_folder(path)
        drawn = False
        with whole_output(path) as draft, whole_output(folder, folder=True) as pictures:
            draft.write_text(self.coefficients.to_toml(), encoding="utf-8")
            for name, figure in self.figures():
                figure.savefig(pictures / f"{name}.png", metadata={"Software": _SIGNATURE})
                drawn = True
        return [path, folder] if drawn else [path]

    def _details(self, channel: ChannelFit) -> list[str]:
        """The lines below a channel's amplitudes."""
        written = [value for value in channel.values if value.constrained or self.writes_every_value]
        shapes = [value for value in written if value.key.endswith(("radius", "power", "spread", "window"))]
        lines = [
            ", ".join(f"{v.key.removeprefix('ghost.')} {v.value:.3g} ± {v.uncertainty:.2g}" for v in shapes),
            *("background " + " ".join(f"{knot:.2f}" for knot in v.value) for v in written if "background" in v.key),
            ", ".join(f"{test} {a:+.5f} ± {b:.5f}" for test, (a, b) in channel.tests.items()),
        ]
        if loose := [value.key.removeprefix("ghost.") for value in channel.values if not value.constrained]:
            what = "drawn toward the start" if self.writes_every_value else "left alone"
            lines.append(f"not determined, {what}: {', '.join(loose)}")
        return [" " * 10 + line for line in lines if line]

    def __str__(self) -> str:
        lines = [f"Fitted {self._how}: {'; '.join(self.scenes) or 'no scene'}"]
        lines.append(f"Cost: {self.cost}.")
        previous: list[str] = []
        for name, channel in self.channels.items():
            written = [v for v in channel.values if v.constrained or self.writes_every_value]
            values = [
                f"{v.key.removeprefix('ghost.').removesuffix('.amplitude')} {v.value:.5f} ± {v.uncertainty:.5f}"
                for v in written
                if v.key.endswith(("amplitude", "gain"))
            ]
            is_seen = channel.cost_before > 0
            cost = f"cost {channel.cost_before:.2e} → {channel.cost_after:.2e}" if is_seen else "not seen"
            lines.append(f"{name:9} {cost}  {', '.join(values)}")
            details = self._details(channel)
            lines += [line for line in details if not (self.writes_every_value and line in previous)]
            previous = details
        return "\n".join(lines + self.notes)
