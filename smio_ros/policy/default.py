"""The choices that the observer makes, in one place."""

from ..model.settings import Settings
from ..proof.choices import Eviction, Multipliers, Spacing
from ..proof.keyframes.layout import Layout
from ..proof.learned.envelope import Envelope
from .eviction import LeastWorthFirst
from .mesh import MeshSlopes
from .proposers import proposer_for
from .sectors import cuts_for
from .spacing import SpacingByShare


class DefaultPolicy:
    slopes = staticmethod(MeshSlopes)
    cuts = staticmethod(cuts_for)

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def multipliers(self, width: int) -> Multipliers:
        return proposer_for(width, self._settings.iterations)

    def spacing(self, layout: Layout) -> Spacing:
        return SpacingByShare(layout, self._settings.horizon)

    def eviction(self, envelope: Envelope) -> Eviction:
        return LeastWorthFirst(envelope, self._settings.window, self._settings.method == "paper")
