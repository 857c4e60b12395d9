"""Counting a group's instants, and those of them that are proven wrong."""

from __future__ import annotations

from statistics import median
from typing import NamedTuple

from ...arithmetic import interval as iv
from ...model.types import OutlierGroup

_GAPS = 7  # that show a group's beat
_ON_BEAT = 0.25  # of the beat


class Tally(NamedTuple):
    group: OutlierGroup
    newest: int = 0  # the number of its last instant
    wrong: tuple[int, ...] = ()  # numbers, in order
    times: tuple[float, ...] = ()  # of its last instants

    def with_instant(self, time: float) -> Tally:
        """A gap in a steady beat counts as the instants that it lacks, since they may yet come
        late. Counting more only shortens the run that is relied on, so it is always sound."""
        times = (*self.times[-_GAPS:], time)
        gaps = [b - a for a, b in zip(self.times, self.times[1:], strict=False)]
        beat, passed = median(gaps) if gaps else 0.0, 1
        if beat and sum(abs(gap - beat) < _ON_BEAT * beat for gap in gaps) > 0.7 * len(gaps):
            passed = max(1, int((time - self.times[-1]) / beat + _ON_BEAT))
        newest = self.newest + passed
        wrong = tuple(n for n in self.wrong if n > newest - 2 * self.group.among)
        return Tally(self.group, newest, wrong, times)

    def with_wrong(self, number: int) -> Tally:
        """Raises Empty if that makes one too many in some run."""
        wrong = tuple(sorted((*self.wrong, number)))
        runs = zip(wrong, wrong[self.group.at_most :], strict=False)
        if any(last - first < self.group.among for first, last in runs):
            raise iv.Empty
        return self._replace(wrong=wrong)

    @property
    def oldest(self) -> int:
        """The first number of the run that ends at the newest."""
        return self.newest - self.group.among + 1

    def is_open(self, number: int) -> bool:
        return number >= self.oldest and number not in self.wrong

    @property
    def shares(self) -> int:
        """One more than may still be wrong among the open ones."""
        return 1 + self.group.at_most - sum(number >= self.oldest for number in self.wrong)
