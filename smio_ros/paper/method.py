"""`method: paper`: the observer of Khajenejad, Jin and Yong, with only its errors mended."""

from collections.abc import Sequence

from ..arithmetic import interval as iv
from ..arithmetic.interval import Box
from ..errors import SmioError
from ..proof.belief import Belief, StepData
from ..proof.choices import HasTime
from ..proof.flow.flow import Flow
from ..proof.keyframes.together import Work
from ..proof.learned.window import Window
from ..proof.planes.enclosure import decomposition
from ..proof.step.propagation import arrive, arrive_by_rate, begin, narrow_bursts
from ..proof.step.pseudo_inverse import GlobalUpdate, PseudoInverse
from ..proof.step.unknowns import narrow_unknown, samples_of
from ..proof.step.update import MOST_PASSES, shrank
from ..proof.step.wrapping import targets
from ..proof.system import System


class PaperMethod:
    def __init__(self, system: System, windows: Sequence[Window]) -> None:
        if system.outlier_groups:
            raise SmioError(
                f"{system.model.path}: outliers: the paper's method believes every reading. "
                "Use 'method: horizon', or take 'outliers' out."
            )
        self._system = system
        self._windows = windows
        self._flow = Flow(system) if system.model.has_rates else None
        self._everywhere = GlobalUpdate(system)

    def step(self, last: Belief | Box, data: StepData, has_time: HasTime) -> Work[Belief]:
        yield from ()  # it has no linear program to pause at
        belief = begin(self._system, last, data)
        self._propagate(belief, has_time)
        belief.prior = belief.box.copy()
        self._update(belief, has_time)
        narrow_bursts(self._system, belief)
        belief.to_learn = samples_of(self._system, belief)
        return belief

    def _propagate(self, belief: Belief, has_time: HasTime) -> None:
        if origin := belief.origin:
            flowed = self._flow.step(belief, has_time()) if self._flow else {}
            for index, equation in enumerate(self._system.dynamics):
                if index in flowed:  # the paper has no rates
                    arrive_by_rate(self._system, belief, *flowed[index])
                    continue
                plane = equation.paper_plane(origin, has_time())
                corners = decomposition(equation.function, equation.jacobian, origin)
                arrive(self._system, belief, iv.meet(plane.over(origin), corners), plane)
        for learned, window in zip(self._system.learned, self._windows, strict=False):
            if at := belief.box if learned.unknown.static else origin:
                narrow_unknown(learned, belief, window.plane(at).over(at))

    def _update(self, belief: Belief, has_time: HasTime) -> None:
        box = belief.box
        measured = targets(self._system, belief, belief.data.readings)
        self._everywhere.narrow(box, measured)
        for _ in range(MOST_PASSES if measured else 0):
            before, thorough = box.copy(), has_time()
            planes = [target.sensor.paper_plane(box, thorough) for target in measured]
            update = PseudoInverse(planes, len(self._system.names))
            update.narrow(box, [target.value for target in measured])
            if not (thorough and shrank(before, box)):
                break
