"""The few choices that a user has about the search."""

from dataclasses import dataclass
from typing import Literal

from clia_asktell.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to search. The defaults suit objectives of any sign, offset and unit.

    Args:
        metric: How designs on one reference vector are ranked: by the paper's proximity and
            diversity metric ("pdm"), or by penalty-based boundary intersection ("pbi").
        learning: Whether reference points are learned. Off is the paper's PDMCC.
        surrogate: Whether to search on models of the simulator. None decides by the budget.
        variant: "paper" leaves out all that the paper does not describe.

    Raises:
        InputError: A setting has a value that is not listed, or the paper's variant has models.
    """

    metric: Literal["pdm", "pbi"] = "pdm"
    learning: bool = True
    surrogate: bool | None = None
    variant: Literal["default", "paper"] = "default"

    def __post_init__(self) -> None:
        allowed: dict[str, tuple[object, ...]] = {
            "metric": ("pdm", "pbi"),
            "learning": (True, False),
            "surrogate": (True, False, None),
            "variant": ("default", "paper"),
        }
        for name, options in allowed.items():
            value = getattr(self, name)
            if not any(type(value) is type(option) and value == option for option in options):
                raise InputError(f"The setting {name} is {value!r}; use one of {options}.")
        if self.variant == "paper" and self.surrogate:
            raise InputError("The paper's search has no surrogate: use the default variant.")

    @classmethod
    def paper(cls, *, metric: Literal["pdm", "pbi"] = "pdm", learning: bool = True) -> "Settings":
        """The paper's search, which assumes positive, like-sized, minimised objectives.

        Args:
            metric: "pdm" or "pbi", as for `Settings`.
            learning: Whether reference points are learned.

        Returns:
            Settings with `variant="paper"` and no models.

        Raises:
            InputError: `metric` or `learning` has a value that is not listed.
        """
        return cls(metric=metric, learning=learning, surrogate=False, variant="paper")
