"""The switching law that flies a chain of set-points."""

import numpy as np
from numpy.typing import ArrayLike

from ...base import Floats, InputError, Ints
from .admissible import at_rest
from .net import Net


class SwitchingLaw:
    """The observer, the feedback and the switch, for one chaser or for many at once.

    `estimate` (6,) or (chasers, 6) is the state expected at the next call of `step`, and `leg` is the place
    in `setpoints_m` of the set-point in use. The first estimate must lie in the first set-point's set.
    """

    def __init__(self, net: Net, setpoints_m: Floats, estimate: ArrayLike) -> None:
        self._net, self.setpoints_m, self.step_s = net, setpoints_m, net.design.step_s
        self.estimate: Floats = np.array(estimate, dtype=float)
        if self.estimate.shape[-1:] != (6,) or not np.isfinite(self.estimate).all():
            raise InputError("estimate: expected six finite numbers for each chaser, in m and m/s")
        self.leg: Ints = np.zeros(self.estimate.shape[:-1], dtype=np.int64)
        if not net.sets.admits(self.estimate.reshape(-1, 6), setpoints_m[self.leg.ravel()]).all():
            raise InputError("estimate: it is outside the first set-point's set; plan again from there")

    def step(self, measured_m: ArrayLike) -> Floats:
        """Take the position (..., 3) measured now, and return the acceleration (..., 3) to hold for a step.

        The next set-point is taken as soon as its set holds the estimate. The measurement enters the next
        estimate, so the acceleration does not wait for it.
        """
        measured, loop = np.asarray(measured_m, dtype=float), self._net.loop
        if measured.shape != (shape := (*self.leg.shape, 3)) or not np.isfinite(measured).all():
            raise InputError(f"measured_m: expected finite positions of shape {shape}, in m")
        legs, estimates = self.leg.flatten(), self.estimate.reshape(-1, 6)
        if (waiting := np.flatnonzero(legs < len(self.setpoints_m) - 1)).size:
            legs[waiting] += self._net.sets.admits(estimates[waiting], self.setpoints_m[legs[waiting] + 1])
        self.leg = legs.reshape(self.leg.shape)
        setpoints_m = self.setpoints_m[self.leg]
        push = setpoints_m @ loop.hold_gain.T + (self.estimate - at_rest(setpoints_m)) @ loop.feedback_gain.T
        correction = (measured - self.estimate[..., :3]) @ loop.observer_gain.T
        self.estimate = self.estimate @ loop.transition.T + push @ loop.input.T + correction
        return push
