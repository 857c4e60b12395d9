"""Samples wait in a quarantine before they are learned."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from ..errors import SmioError
from ..model.settings import Settings
from ..policy.default import DefaultPolicy
from ..proof.belief import Sample
from ..proof.learned.envelope import Envelope
from ..proof.learned.window import TIMELESS, Window
from ..proof.system import System

QUARANTINE = 10  # steps that a sample waits, in case a fault comes to light


class Learner:
    """The windows of one part. Samples from around a fault never reach them."""

    def __init__(self, system: System, settings: Settings) -> None:
        self.windows = [
            Window(system, learned, DefaultPolicy(settings)) for learned in system.learned
        ]
        self.active = settings.learning
        self.listens = True  # or else the steps only use the windows, and tell it nothing
        self.erasures = 0
        self._waiting: deque[tuple[int, list[Sample | None]]] = deque()
        self._pause = settings.horizon + QUARANTINE
        self._paused_for = 0

    @property
    def has_samples(self) -> bool:
        return any(window.envelope.samples for window in self.windows)

    def drop_waiting(self) -> None:
        self._drop_waiting_since(TIMELESS)

    def offer(self, stamp: int, samples: list[Sample | None]) -> None:
        if not self.listens:
            return
        if self._paused_for:
            self._paused_for -= 1
        elif self.active and samples:
            # Where readings are few, the first samples may be all that there will be for long.
            # They are used at once, and taken back if they are dropped.
            later = samples.copy()
            for n, window in enumerate(self.windows):
                if len(window.stamps) < QUARANTINE and (sample := samples[n]):
                    window.add(sample, stamp)
                    later[n] = None
            self._waiting.append((stamp, later))
            if len(self._waiting) > QUARANTINE:
                stamp, samples = self._waiting.popleft()
                for n, sample in enumerate(samples):
                    if sample:
                        self.windows[n].add(sample, stamp)

    def distrust(self) -> None:
        """Drop what is waiting, and take nothing until the horizon has passed this step."""
        if self.listens:
            self.drop_waiting()
            self._paused_for = self._pause

    def rewind(self, stamp: int, steps: int) -> None:
        """The last `steps`, from `stamp` on, will be offered again. What was learned stays true."""
        self._drop_waiting_since(stamp)
        if self._paused_for:
            self._paused_for += steps

    def _drop_waiting_since(self, stamp: int) -> None:
        first = None
        while self._waiting and self._waiting[-1][0] >= stamp:
            first, _ = self._waiting.pop()
        if first is not None:
            for window in self.windows:
                window.forget_since(first)

    def erase(self) -> None:
        if self.listens:
            self.erasures += 1
            self.forget_since(TIMELESS)

    def forget_since(self, stamp: int) -> None:
        self._drop_waiting_since(stamp)
        for window in self.windows:
            window.forget_since(stamp)

    def settle(self) -> None:
        self.drop_waiting()
        for window in self.windows:
            window.settle()


class Learners:
    """Those of all parts, as one. `names` gives the order of the windows."""

    def __init__(self, learners: Sequence[Learner], names: Sequence[str]) -> None:
        self._learners = learners
        windows = {w.envelope.name: w for learner in learners for w in learner.windows}
        self.windows = [windows[name] for name in names]

    @property
    def active(self) -> bool:
        return self._learners[0].active

    @active.setter
    def active(self, active: bool) -> None:
        for learner in self._learners:
            learner.active = active

    @property
    def erasures(self) -> int:
        return sum(learner.erasures for learner in self._learners)

    @contextmanager
    def deaf(self) -> Iterator[None]:
        for learner in self._learners:
            learner.listens = False
        try:
            yield
        finally:
            for learner in self._learners:
                learner.listens = True

    @contextmanager
    def before(self, stamp: int) -> Iterator[None]:
        """Hides the samples from a stamp on. So a step that is taken again rests on no later data,
        and stays true when those prove wrong."""
        for window in self.windows:
            window.hidden_since = stamp
        try:
            yield
        finally:
            for window in self.windows:
                window.hidden_since = None

    def envelopes(self) -> dict[str, Envelope]:
        """Copies, which later steps leave alone."""
        return {window.envelope.name: window.envelope.copy() for window in self.windows}

    def adopt(self, envelopes: Mapping[str, Envelope]) -> None:
        """Add the samples of envelopes that were learned for the same unknowns."""
        windows = {window.envelope.name: window for window in self.windows}
        for name, envelope in envelopes.items():
            if name not in windows or windows[name].envelope.lipschitz != envelope.lipschitz:
                raise SmioError(
                    f"learned: '{name}' is from another model. Leave it out, or learn again."
                )
            for sample in envelope.samples:
                windows[name].add(sample)

    def drop_waiting(self) -> None:
        for learner in self._learners:
            learner.drop_waiting()

    def rewind(self, stamp: int, steps: int) -> None:
        for learner in self._learners:
            learner.rewind(stamp, steps)

    def erase(self) -> None:
        for learner in self._learners:
            learner.erase()

    def forget_since(self, stamp: int) -> None:
        for learner in self._learners:
            learner.forget_since(stamp)

    def settle(self) -> None:
        for learner in self._learners:
            learner.settle()
