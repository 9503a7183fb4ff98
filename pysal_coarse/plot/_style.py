"""What the figures share. matplotlib is imported on use."""

from typing import Any

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, RED, GREY = "#0072B2", "#E69F00", "#D55E00", "#666666"


def axes(ax: Any, size: tuple[float, float] = (6.4, 4.0)) -> Any:
    """Return the user's axes, or new ones."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def plain(text: Any) -> str:
    """Keep dollar signs in a user's name from starting mathematics."""
    return str(text).replace("$", r"\$")
