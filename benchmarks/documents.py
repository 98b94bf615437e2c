"""Writes measured tables into the docs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def fill(page: str, name: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Replace what stands between ``<!-- name -->`` and ``<!-- end -->`` in a page by a table."""
    lines = (f"| {' | '.join(map(str, row))} |" for row in (headers, ["---"] * len(headers), *rows))
    table, path = "\n".join(lines), DOCS / page
    text, found = re.subn(
        rf"(<!-- {name} -->).*?(<!-- end -->)", rf"\1\n{table}\n\2", path.read_text("utf-8"), flags=re.S
    )
    if found != 1:
        raise LookupError(f"{path} has no place for the table {name}")
    path.write_text(text, "utf-8")
    print(f"\n{table}")
