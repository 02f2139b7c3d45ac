"""What a sweep returns: a table that writes and draws itself."""

from __future__ import annotations

import csv
import io
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs import Array
from .._pickling import Versioned
from .._plotting import axes_or_new, literal
from .files import write_atomically
from .grid import Point, Setting
from .tally import Tally

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VERSION_COLUMN = "format_version"
_CSV_VERSION = 1


def row_of(point: Point, tally: Tally) -> dict[str, Any]:
    """A point's settings, then its statistics."""
    columns = [*point.items(), *tally.columns()]
    names = [_VERSION_COLUMN, *(name for name, _ in columns)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{repeated[0]!r} would name two columns: rename it in the grid or in the trial's result")
    return dict(columns)


@dataclass(frozen=True, repr=False)
class SweepResult(Versioned):
    """A row for each grid point. `result["mse"]` is a column, and `pandas.DataFrame(result.rows)` the whole table."""

    grid: dict[str, list[Setting]]
    rows: list[dict[str, Any]]
    """The point, `trials`, and the mean of each NAME with its 95% confidence interval from NAME_low to NAME_high."""

    def __getitem__(self, name: str) -> Array:
        if name not in self._names():
            raise KeyError(f"there is no column {name!r}; the columns are {', '.join(self._names())}")
        return np.array([row.get(name) for row in self.rows])

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
        text, names = io.StringIO(), self._names()
        writer = csv.writer(text)
        writer.writerow([*map(_inert, names), _VERSION_COLUMN])
        writer.writerows([*(_inert(row.get(name)) for name in names), _CSV_VERSION] for row in self.rows)
        write_atomically(Path(path), text.getvalue())

    def plot(self, y: str | None = None, x: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw a mean with its intervals, a line for each setting of the other axes, and return the axes.

        By default y is the BER if there is one and else the first mean, and x is the first numeric axis that varies.
        The scale is logarithmic unless a mean is negative or all are zero. It leaves zeros out.
        """
        means = [name for name in self._names() if f"{name}_low" in self._names()]
        y = y or ("ber" if "ber" in means else next(iter(means), None))
        varying = [name for name, values in self.grid.items() if len(values) > 1]
        numeric = [name for name in varying if _is_numeric(self.grid[name])]
        x = x or next(iter([*numeric, *varying, *self.grid]), None)
        if y is None or y not in means:
            raise ValueError(f"y must be one of {means}, not {y!r}")
        if x is None or x not in self.grid:
            raise ValueError(f"x must be one of {list(self.grid)}, not {x!r}")

        ax, rows = axes_or_new(ax), [row for row in self.rows if y in row]
        is_logarithmic = min(row[y] for row in rows) >= 0 and any(row[y] for row in rows)
        if is_logarithmic:
            ax.set_yscale("log")
            rows = [row for row in rows if row[y] > 0]
        is_numeric = _is_numeric(self.grid[x])
        lines: dict[str, list[dict[str, Any]]] = {}
        for row in rows:
            lines.setdefault(", ".join(f"{name} = {row[name]}" for name in varying if name != x), []).append(row)
        for label, line in lines.items():
            line = sorted(line, key=lambda row: row[x]) if is_numeric else line
            places = [row[x] if is_numeric else literal(str(row[x])) for row in line]
            ends = [[row[y] if row[end] is None else row[end] for row in line] for end in (f"{y}_low", f"{y}_high")]
            centres = np.array([row[y] for row in line])
            ax.errorbar(places, centres, np.abs(ends - centres), marker="o", capsize=3, label=literal(label))
        ax.set(xlabel=literal(x), ylabel=literal(y))
        if any(lines):
            ax.legend()
        return ax

    def _names(self) -> list[str]:
        return list({name: None for row in self.rows for name in row})

    def __repr__(self) -> str:
        names = self._names()
        shown = [name for name in names if name in self.grid or not name.endswith(("_low", "_high"))]
        columns = [[name, *(_brief(row.get(name)) for row in self.rows)] for name in shown]
        aligned = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
        return "\n".join("  ".join(line) for line in zip(*aligned, strict=True))


def _is_numeric(values: list[Setting]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def _brief(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _inert(cell: object) -> object:
    is_formula = isinstance(cell, str) and (cell.lstrip().startswith(tuple("=+-@")) or cell.startswith(("\t", "\r")))
    return f"'{cell}" if is_formula else cell
