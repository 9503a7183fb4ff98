"""What every rule for who is a neighbour offers."""

from abc import ABC, abstractmethod

from scipy import sparse

from .._typing import Floats
from ..models.algebra._matrix import LagMatrix


class Rule(ABC):
    """A way from coordinates to weights. Of ``bandwidth`` and ``k``, one is None."""

    bandwidth: float | None = None
    k: int | None = None

    @abstractmethod
    def describe(self, unit: str) -> tuple[str, str]:
        """Return the summary's label and text, given the unit of distance."""

    @abstractmethod
    def check(self, xy: Floats) -> list[str]:
        """Refuse a setting that cannot serve these points; warn of, and return, doubts."""

    @abstractmethod
    def check_weights(self, xy: Floats) -> None:
        """Refuse a setting that gives no weights at all. It asks less than a fit does."""

    @abstractmethod
    def links(self, xy: Floats) -> sparse.csr_array:
        """Return the weights before their rows are standardised."""

    @abstractmethod
    def matrix(self, xy: Floats, standardise: bool = True) -> LagMatrix:
        """Return W for the points."""

    @abstractmethod
    def cross_lag(self, places: Floats, xy: Floats, values: Floats, mean: bool = True) -> Floats:
        """Return, at each new place, the weighted mean or sum of its neighbours' values.

        ``values`` is (n, columns). A place without neighbours gets 0.
        """
