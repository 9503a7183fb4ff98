"""The further attributes that spreg's diagnostics read from a fitted model."""

import numpy as np

from .._typing import Floats
from .._warnings import user_frame
from ._estimate import Estimate
from ._impacts import multipliers

_TESTS_OF_ERRORS = ("breusch_pagan", "koenker_bassett", "white", "jarque_bera")


def _spreg_is_testing_errors() -> bool:
    """Whether the caller is one of spreg's tests that take ``u`` to be independent.

    They read that attribute and have no argument for other residuals, while users' programs
    rely on its being unfiltered, as in spreg. Only the caller tells the two apart.
    """
    frame = user_frame()[0]
    if frame is None or frame.f_globals.get("__name__") != "spreg.diagnostics":
        return False
    return frame.f_code.co_name in _TESTS_OF_ERRORS


class SpregNames:
    """Lets ``spreg.breusch_pagan`` and its like take a result. All is computed on use."""

    _estimate: Estimate
    x: Floats
    vm: Floats
    n: int
    sig2: float

    #: spreg's default tolerance in rho. Ours is no looser.
    epsilon = 1e-7

    @property
    def u(self) -> Floats:
        """``y - predy``. spreg's tests of the errors get an error model's ``e_filtered``."""
        held = vars(self)
        return held["e_filtered" if "e_filtered" in held and _spreg_is_testing_errors() else "u"]

    @u.setter
    def u(self, residuals: Floats) -> None:
        vars(self)["u"] = residuals

    @property
    def utu(self) -> float:
        """The sum of the squares of ``u``."""
        return float(np.sum(self.u**2))

    @property
    def sig2n(self) -> float:
        """``utu`` over n."""
        return self.utu / self.n

    @property
    def sig2n_k(self) -> float:
        """``utu`` over n less the number of coefficients."""
        return self.utu / (self.n - len(self.vm) - self._estimate.design.n_dummies)

    @property
    def xtx(self) -> Floats:
        """The products of the columns of ``x``."""
        return self.x.T @ self.x

    @property
    def xtxi(self) -> Floats:
        """The inverse of ``xtx``."""
        return np.linalg.inv(self.xtx)

    @property
    def vm1(self) -> Floats:
        """``vm`` with sig2 as a last parameter; in an error model, of lambda and sig2 alone."""
        estimate = self._estimate
        spectra = [fit.spectrum for fit in estimate.fits if fit.spectrum is not None]
        if not spectra:
            raise AttributeError("A model fitted by least squares has no vm1.")
        at = float(estimate.betas[-1]) * estimate.radius
        trace = estimate.radius * np.mean([spectrum.traces(at)[0] for spectrum in spectra])
        vm = self.vm if estimate.problem.model.spatial == "rho" else self.vm[-1:, -1:]
        # The information links sig2 to the spatial coefficient alone.
        loadings = np.eye(len(vm) + 1, len(vm))
        loadings[-1, -1] = -2 * self.sig2 * trace / self.n
        extended = loadings @ vm @ loadings.T
        extended[-1, -1] += 2 * self.sig2**2 / self.n
        return extended

    @property
    def sp_multipliers(self) -> dict[str, tuple[float, float, float]]:
        """The direct, indirect and total impact of a regressor whose coefficient is 1."""
        numbers = range(len(self._estimate.fits))
        direct, total = np.mean([multipliers(self._estimate, i)[:, 0, 0] for i in numbers], axis=0)
        return {"full": (float(direct), float(total - direct), float(total))}
