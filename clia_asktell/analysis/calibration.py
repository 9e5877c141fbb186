"""How far a prediction's interval must reach, judged by the errors on results that were held out.

An error counts in standard deviations of its own prediction (a normalised cross-conformal interval;
Vovk, 2015). Most results of a search lie close together near the front, and say little about the
errors far from it. So the quarter whose predictions were least certain is calibrated apart.
"""

from dataclasses import dataclass

import numpy as np

from clia_asktell.arrays import Floats

COVERAGE = 0.9
_UNCERTAIN_SHARE = 0.25
_LEAST_FACTOR = 0.3  # deviations: lucky folds must not make an interval vanish


@dataclass(frozen=True)
class Calibration:
    """Each attribute is for a usual prediction, and then for an uncertain one.

    Attributes:
        uncertainties: Standard deviations, as shares of the process's amplitude.
        factors: How many standard deviations the interval reaches to each side.
    """

    uncertainties: tuple[float, float]
    factors: tuple[float, float]

    @classmethod
    def of(cls, errors: Floats, uncertainties: Floats) -> "Calibration":
        count = int(np.ceil(_UNCERTAIN_SHARE * len(errors)))
        far = np.argsort(uncertainties, kind="stable")[-count:]
        usual = max(_covering(errors), _LEAST_FACTOR)
        medians = float(np.median(uncertainties)), float(np.median(uncertainties[far]))
        return cls(medians, (usual, max(_covering(errors[far]), usual)))

    def factor(self, uncertainty: Floats) -> Floats:
        return np.asarray(np.interp(np.log(uncertainty), np.log(self.uncertainties), self.factors))


def _covering(errors: Floats) -> float:
    return float(np.quantile(errors, min(COVERAGE * (1 + 1 / len(errors)), 1.0)))
