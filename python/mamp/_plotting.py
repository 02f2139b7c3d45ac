"""What the plots share. Matplotlib is optional, so it is imported only when one is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_or_new(ax: Axes | None) -> Axes:
    """These axes, or those of a new figure, with a grid."""
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as missing:
            raise ImportError("plots need Matplotlib, which the extra mamp[plot] installs") from missing
        ax = pyplot.subplots(layout="constrained")[1]
    ax.grid(visible=True, alpha=0.3)
    return ax


def literal(label: str) -> str:
    """A user's text, kept from being read as mathematics, or as the underscore that hides a legend's entry."""
    return (" " if label.startswith("_") else "") + label.replace("$", r"\$")
