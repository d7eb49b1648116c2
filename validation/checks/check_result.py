"""The result of ``check``, as words and as plain values."""

import shlex
import textwrap
from dataclasses import dataclass
from typing import Any

from satpy_misrcal import Coefficients, software_versions

from ..crosscal.stray_light.residual import TOLERANCE, Residual, Verdict
from .outcome import Outcome

FORMAT_VERSION = 1
_WIDTH = 110


@dataclass(frozen=True)
class Check:
    """The outcome of each check of the reading, and the stray light before and after the correction."""

    reading: list[Outcome]
    residual: Residual | None
    obstacle: str  # Why there is no residual
    scenes: list[str]
    coefficients: Coefficients
    simulated: bool
    warnings: list[str]
    arguments: list[str]  # The files and blocks, as they are typed
    coefficient_file: str | None

    @property
    def failures(self) -> list[Outcome]:
        """The checks of the reading that failed."""
        return [outcome for outcome in self.reading if outcome.status == "failed"]

    @property
    def passed(self) -> bool:
        """Whether no check of the reading failed."""
        return not self.failures

    @property
    def stray_light(self) -> Verdict:
        """The verdict on the correction."""
        return self.residual.verdict if self.residual else "not determined"

    @property
    def reading_in_words(self) -> str:
        """One sentence on the reading."""
        not_made = sum(outcome.status == "not made" for outcome in self.reading)
        rest = f", and {not_made} could not be made" if not_made else ""
        if self.failures:
            return f"Reading: FAILED in {len(self.failures)} of {len(self.reading)} checks{rest}."
        return f"Reading: {len(self.reading) - not_made} checks passed{rest}."

    @property
    def stray_light_in_words(self) -> str:
        """The verdict with its figures."""
        verdict = f'Stray light with the coefficients "{self.coefficients.name}": {self.stray_light}.'
        if not self.residual:
            return f"{verdict} {self.obstacle}"
        if self.residual.disagreement:
            return f"{verdict} {self.residual.disagreement}"
        if channel := self.residual.worst_channel:
            verdict += f" The worst channel is {channel}, with {1000 * self.residual.by_channel[channel][1]:+.2f} left."
        before, after, uncertainty, limit = (1000 * value for value in self.residual[:4])
        return (
            f"{verdict} On the clear sea it is {before:.2f} ± {uncertainty:.2f} before the correction and {after:+.2f} "
            f"± {uncertainty:.2f} after it, in thousandths of equivalent reflectance. Within ±{limit:.2f} counts as "
            "corrected."
        )

    @property
    def next_step(self) -> tuple[str, str]:
        """Advice, and the command that follows it."""
        chosen = ["--coefficients", self.coefficient_file] if self.coefficient_file else []
        if any(outcome.name != "negative" for outcome in self.failures):
            files = (
                self.arguments[: self.arguments.index("--blocks")] if "--blocks" in self.arguments else self.arguments
            )
            advice, words = "Look at the files that failed, and download them again.", ["info", *files]
        elif self.stray_light == "corrected":
            advice, words = "Go on with these coefficients.", ["retrieve", *self.arguments, *chosen, "-o", "aod"]
            if any(outcome.name == "view_angles" and outcome.status == "not made" for outcome in self.reading):
                advice = "Add each orbit's GMP and AGP files, and go on with these coefficients."
        elif self.residual and self.residual.disagreement:
            advice, words = "Check the orbits one by one.", ["check", "ONE_ORBIT", *chosen, "-o", "check"]
        elif self.stray_light == "not determined":
            advice = "Add orbits with bright cloud or ice beside clear sea, in all nine cameras, and check again."
            words = ["check", *self.arguments, "MORE_FILES", *chosen, "-o", "check"]
        else:
            advice = "Fit the coefficients, and check other orbits with --coefficients fitted.toml."
            words = ["fit", *self.arguments, "-o", "fitted.toml"]
        return advice, shlex.join(["misrcal", *words])

    def to_dict(self) -> dict[str, Any]:
        """Return what ``check.json`` holds."""
        signal = None
        if self.residual:
            signal = {name: getattr(self.residual, name) for name in ("before", "after", "uncertainty", "limit")}
            signal["by_channel"] = self.residual.by_channel
        return {
            "format_version": FORMAT_VERSION,
            "simulated": self.simulated,
            "passed": self.passed,
            "stray_light": self.stray_light,
            "mirror_signal": signal,
            "message": self.stray_light_in_words,
            "next_command": self.next_step[1],
            "reading": [outcome._asdict() for outcome in self.reading],
            "scenes": self.scenes,
            "warnings": self.warnings,
            "coefficient_set": self.coefficients.name,
            "coefficient_digest": self.coefficients.digest,
            "provisional": f"the limits of all checks, the fit's priors, and the tolerance of {TOLERANCE:.0%}",
            "software": software_versions(),
        }

    def __str__(self) -> str:
        lines = ["SIMULATED files."] if self.simulated else []
        lines.append(self.reading_in_words)
        others = (outcome for outcome in self.reading if outcome.status != "passed")
        lines += [f"  Orbit {one.orbit}, {one.name} {one.status}: {one.message}" for one in others]
        advice, command = self.next_step
        return "\n".join([*lines, *textwrap.wrap(self.stray_light_in_words, _WIDTH), f"Next: {advice}", f"  {command}"])
