"""The tables as LaTeX."""

import unicodedata

from .findings import Findings
from .layout import NONE, Table, method_note

_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "σ": r"$\sigma$", "–": "--"},
    **{"±": r"$\pm$", "·": r"$\cdot$", "−": "$-$"},
}


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    base, *accents = list(unicodedata.normalize("NFD", character))
    # Without further packages, LaTeX has ASCII letters with these accents; anything else becomes its code point.
    commands = {
        "\u0300": "`",
        "\u0301": "'",
        "\u0302": "^",
        "\u0303": "~",
        "\u0308": '"',
        "\u030a": "r",
        "\u0327": "c",
        "\u030c": "v",
    }
    if base.isascii() and len(accents) == 1 and accents[0] in commands:
        return f"\\{commands[accents[0]]}{{{base}}}"
    letters = {"ø": r"\o{}", "Ø": r"\O{}", "ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}"}
    return character if " " <= character <= "~" else letters.get(character, f"{{[}}U+{ord(character):04X}{{]}}")


def latex(findings: Findings, tables: list[Table]) -> str:
    """Return tables as a LaTeX document that needs only the base packages."""

    def text(words: str) -> str:
        return "".join(map(_latex_character, " ".join(words.split())))

    def line(cells: list[str], labels: int, size: str = "") -> str:
        numbers = [size + text(cell).replace("-", "$-$") if cell != NONE else "--" for cell in cells[labels:]]
        return " & ".join([*map(text, cells[:labels]), *numbers]) + r" \\"

    lines = [
        "% Run LaTeX twice, so that the columns of long tables line up.",
        r"\documentclass{article}",
        r"\usepackage[margin=12mm]{geometry}",
        r"\usepackage{longtable}",
        r"\begin{document}",
        r"\footnotesize",
        r"\setlength{\tabcolsep}{3pt}",
    ]
    for table in tables:
        title = text(table.title + (" (simulated data)" if findings.simulated else ""))
        columns = "l" * table.labels + "r" * (len(table.headings) - table.labels)
        lines += [
            rf"\begin{{longtable}}{{{columns}}}",
            rf"\multicolumn{{{len(columns)}}}{{l}}{{\rlap{{\textbf{{{title}}}}}}} \\ \hline",
        ]
        lines.append(line(table.headings, table.labels) + r" \hline \endhead")
        for row in table.rows:
            lines.append(line([cell.text for cell in row], table.labels))
            if any(cell.interval for cell in row):
                lines[-1] += "*"
                lines.append(line([cell.interval for cell in row], table.labels, r"\tiny "))
        lines += [r"\hline", r"\end{longtable}", text(table.note), ""]
    return "\n".join([*lines, r"\noindent " + text(method_note(findings)), r"\end{document}", ""])
