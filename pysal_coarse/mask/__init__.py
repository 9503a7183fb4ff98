"""Privacy masks: the laws by which a publisher moved every point. Pass one as ``mask=``."""

from ._masks import Mask, dhs, disc, donut, gaussian, rounded

__all__ = ["Mask", "dhs", "disc", "donut", "gaussian", "rounded"]
