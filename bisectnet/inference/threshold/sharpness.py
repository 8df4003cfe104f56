"""Whether a search that assumes a step has met one, by a posterior that does not assume it.

That is a Bayes factor, so on a true step it does not grow with the length of the run. It is
refitted when the answers have grown by a fifth, which costs little in all.
"""

import numpy as np

from bisectnet.belief import Belief
from bisectnet.inference.evidence import NO_EVIDENCE, Evidence
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.joint import Joint
from bisectnet.inference.threshold.places.line import Line
from bisectnet.inference.threshold.sensors.likelihood import Sensors

_ENOUGH = 20_000  # answers; later ones would only cost memory


class Sharpness:
    def __init__(self, line: Line, given: Belief) -> None:
        self._joint = Joint(line, given, Sensors(), may_be_gradual=True)
        self._waiting, self._heard = NO_EVIDENCE, 0

    def add(self, answers: Evidence) -> None:
        if self._heard < _ENOUGH:
            self._waiting = np.concatenate((self._waiting, answers))
        if len(self._waiting) >= (self._heard // 5 or 12):
            self._waiting["error"] = np.nan
            self._joint, self._heard = (
                self._joint.after(self._waiting),
                self._heard + len(self._waiting),
            )
            self._waiting = NO_EVIDENCE

    @property
    def is_refuted(self) -> bool:
        return self._joint.width(priors.STEP_RULED_OUT) > 0
