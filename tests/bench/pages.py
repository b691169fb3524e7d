"""The tables of the manual that a script writes. Each stands between two markers:

<!-- table: NAME -->
<!-- end of table -->
"""

import math
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from harness import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

# The header, and then the rows.
Table = Sequence[Sequence[str]]


def figure(fraction: float) -> str:
    """In percent, with two significant digits and no exponent."""
    if fraction == 0:
        return "0"
    percent = float(f"{100 * fraction:.2g}")
    decimals = max(0, 1 - math.floor(math.log10(percent)))
    return f"{percent:.{decimals}f}"


def place(name: str) -> re.Pattern[str]:
    return re.compile(rf"(?<=<!-- table: {re.escape(name)} -->\n).*?(?=<!-- end of table -->)", re.DOTALL)


def page_with(name: str) -> Path:
    for page in PAGES:
        if place(name).search(page.read_text()):
            return page
    sys.exit(f"no page has the markers <!-- table: {name} --> and <!-- end of table -->")


def read(name: str) -> dict[str, dict[str, str]]:
    """A table's cells, by the row's first cell without its backticks and then by the column's heading."""
    text = place(name).findall(page_with(name).read_text())[0]
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in text.strip().splitlines())
    return {row[0].strip("`"): dict(zip(header, row, strict=True)) for row in rows}


def rewrite(name: str, table: Table) -> None:
    header, *rows = table
    lines = ["| " + " | ".join(row) + " |\n" for row in [header, ["---"] * len(header), *rows]]
    page = page_with(name)
    page.write_text(place(name).sub(lambda _: "\n" + "".join(lines) + "\n", page.read_text(), count=1))
    print(f"{page.relative_to(ROOT)}, {name}:\n{''.join(lines)}", flush=True)
