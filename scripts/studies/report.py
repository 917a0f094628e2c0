"""A Markdown report, printed as it grows and kept in a file, with a count of its checks."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

Cell = str | int | float


def format_cell(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, int) or 100 <= abs(cell) < 1e6:
        return f"{cell:,.0f}"
    return f"{cell:#.3g}".rstrip(".") if cell else "0"


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


class Report:
    def __init__(self, directory: Path, title: str, name: str = "report") -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self.directory = directory
        self.path = directory / f"{name}.md"
        self.path.write_text("")
        self.passed = self.failed = 0
        self.text(f"# {title}")

    def text(self, paragraph: str) -> None:
        print(paragraph, end="\n\n", flush=True)
        with self.path.open("a") as file:
            file.write(paragraph + "\n\n")

    def section(self, title: str, introduction: str = "") -> None:
        self.text(f"## {title}\n\n{introduction}".strip())

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
        cells = [list(header), *([format_cell(cell) for cell in row] for row in rows)]
        widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        self.text("\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells))

    def figure(self, figure: Figure, name: str, caption: str) -> None:
        figure.savefig(self.directory / f"{name}.png", dpi=120)
        self.text(f"![{caption}]({name}.png)")

    def judge(self, holds: bool) -> str:
        """Counts a check, and returns the word for it."""
        self.passed += bool(holds)
        self.failed += not holds
        return "ok" if holds else "**FAILED**"

    def close(self) -> int:
        """Returns the exit status."""
        if self.passed or self.failed:
            self.text(f"{self.passed} passed, {self.failed} failed")
        print(f"Written to {self.path}")
        return int(self.failed > 0)
