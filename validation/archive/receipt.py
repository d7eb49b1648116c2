"""What a download did, or in a dry run would do."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from .planning import COLUMNS

FILE_COLUMNS = ["name", "product", "blocks", "bytes"]


def volume_in_words(size: float) -> str:
    """Return a number of bytes in kB, MB or GB."""
    if size >= 1e9:
        return f"{size / 1e9:,.1f} GB"
    return f"{size / 1e6:.1f} MB" if size >= 1e6 else f"{size / 1e3:.0f} kB"


@dataclass
class Receipt:
    """A download's plan and files. It prints as a summary, and after a dry run as the orbits, files and volume."""

    dry_run: bool
    plan: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))
    files: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=FILE_COLUMNS))
    written: list[Path] = field(default_factory=list)
    resumed: list[Path] = field(default_factory=list)
    lacking: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    simulated: bool = False

    def _dry_run_lines(self) -> list[str]:
        lines = [self.plan.to_string(index=False, max_colwidth=60), ""] if len(self.plan) else []
        for file in self.files.itertuples():
            size = volume_in_words(file.bytes) if file.bytes else "size unknown, or no such blocks"
            lines.append(f"{file.name}  {f'blocks {file.blocks}' if file.blocks else 'whole'}  {size}")
        counts = ", ".join(f"{count} {name}" for name, count in self.files["product"].value_counts(sort=False).items())
        volume = volume_in_words(self.files["bytes"].sum())
        return [*lines, f"Would fetch {len(self.files)} files{counts and f' ({counts})'}: about {volume}."]

    def __str__(self) -> str:
        lines = ["For SIMULATED sites:"] if self.simulated else []
        if self.dry_run:
            lines += self._dry_run_lines()
        else:
            volume = volume_in_words(sum(path.stat().st_size for path in self.written if path.exists()))
            lines.append(f"Files fetched: {len(self.written)} ({volume}).")
        lines += [f"Files that were there already: {len(self.resumed)}."] if self.resumed else []
        lines += [f"Orbits planned: {self.plan['orbit'].nunique()}."] if len(self.plan) else []
        lines += [f"Lacking: {line}" for line in self.lacking]
        return "\n".join(lines + [f"Failed: {line}" for line in self.failures])
