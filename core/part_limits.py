"""What `method: individuals` learns of each variable, beside its mean."""

from dataclasses import dataclass, fields

import numpy as np

from .arrays import Floats
from .errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class PartLimits:
    """Each array has an entry for each watched variable. Files hold these names.

    Attributes:
        sigma: The standard deviation from part to part.
        tolerance: How far from normal one part may be.
        shift_sigma: The standard deviation that the LBF assumes. It is above `sigma` by as much as
            the variable wanders, and as the history leaves its level in doubt.
        upper_only: 1 where only a high value is a fault, and otherwise 0.
        following: The share of its distance from a good part by which normal moves towards it.
            It is 0 where normal is a target, which a lasting shift then never replaces.
        steady: Whether a lasting shift is an alarm. If the history itself had such shifts, it is
            only a notice.
    """

    sigma: Floats
    tolerance: Floats
    shift_sigma: Floats
    upper_only: Floats
    following: float
    steady: bool

    def check(self, variables: int) -> None:
        arrays = [getattr(self, field.name) for field in fields(self) if field.type is Floats]
        if any(array.shape != (variables,) for array in arrays):
            raise InputError(f"part_limits does not suit {variables} variables.")
        sizes = np.array([self.sigma, self.tolerance, self.shift_sigma])
        if not (np.isfinite(sizes).all() and (sizes > 0).all() and 0 <= self.following < 1):
            raise InputError("the numbers under part_limits must be finite and above 0.")
