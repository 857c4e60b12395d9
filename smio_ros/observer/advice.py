"""Why a result is poor, in words, for the summary and the diagnostics. No bound depends on it."""

import math
from collections.abc import Iterator, Mapping

from ..arithmetic import interval as iv
from ..arithmetic.interval import Box
from ..model.settings import Settings
from ..model.types import Model, State, Unknown
from ..proof.learned.envelope import Envelope
from .estimate import Estimate, Status
from .step_errors import euler_errors

NEARLY_ALL = 0.8  # of a range
_SILENT = 3.0  # times the longest gap between an output's readings
_UNEVEN = 0.01  # of the period
_RECENT = 200  # steps
_MOST_LISTED = 4
_OFTEN = 0.25
_WARM_UP = 100  # steps before an unknown is expected to have samples
_TOO_LOOSE = (
    "the noise bounds or Lipschitz constants are too wide beside that range for the readings to "
    "narrow it. smio explain ranks them"
)
_GIVE_BACK = "Give it back with the ~/reset service or Observer.reset, or add a sensor that sees it"


def _sources(variable: State | Unknown) -> set[str]:
    if isinstance(variable, State):
        return set(variable.next.names)
    return set(variable.lipschitz.arguments if variable.lipschitz else ())


def outputs_that_see(model: Model, name: str) -> list[str]:
    """The outputs nearest to a variable: that read it, or else what it drives, and so on."""
    reached = {name}
    while not (found := [y.name for y in model.outputs if y.value.names & reached]):
        driven = {v.name for v in model.estimated if _sources(v) & reached} - reached
        if not driven:
            break
        reached |= driven
    return found


def on_euler(model: Model, box: Box | None, where: str) -> list[str]:
    found = [
        f"{state.name} by {error:.2g} (its noise is {noise:.2g})"
        for state, error, noise in euler_errors(model, box)
    ]
    listed = ", ".join(found[:_MOST_LISTED]) + ", and more" * (len(found) > _MOST_LISTED)
    return [
        f"a 'next' that is Euler's step errs by itself if the plant moves in continuous time: "
        f"{where}, {listed}. Write the derivative as 'rate', and that error is allowed for."
    ] * bool(found)


class Advice:
    """`add` every estimate, which is cheap, and ask for `lines` now and then."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self._model = model
        self._settings = settings
        self._last: Estimate | None = None
        self._steps = self._faults = 0
        self._before_fault: Estimate | None = None
        self._read_at: dict[str, int] = {}  # the step of each output's last reading
        self._longest_gap: dict[str, int] = {}
        self._ranges = [signal.range for signal in model.inputs]
        self._blind = [0.0] * len(self._ranges)  # each input's recent share of steps with no value
        self._blind_since: dict[int, float] = {}  # by input: the time, while it has no value
        self._blind_spell: dict[int, tuple[float, float]] = {}  # its longest: seconds, and start
        self._restart: Estimate | None = None  # the last estimate before the first restart
        self._shortest_step, self._longest_step = math.inf, 0.0  # seconds, from tick to tick

    def add(self, estimate: Estimate) -> None:
        self._steps += 1
        self._faults += bool(estimate.fault)
        if estimate.fault and self._last and not self._last.status:
            self._before_fault = self._last
        for name in estimate.measured:
            gap = self._steps - self._read_at.get(name, 0)
            self._read_at[name] = self._steps
            if gap > self._longest_gap.get(name, 0):
                self._longest_gap[name] = gap
        weight = 1 / min(self._steps, _RECENT)
        for index, value in enumerate(estimate.inputs):
            is_blind = value == self._ranges[index]
            self._blind[index] += weight * (is_blind - self._blind[index])
            self._note_blind_spell(index, is_blind, estimate.time)
        if estimate.status is Status.RECOVERING and estimate.fault:
            self._restart = self._restart or self._last
        if self._last and self._model.fixed_step:
            step = (estimate.stamp - self._last.stamp) / 1e9
            if 0 < step < 1.5 * self._model.step:
                self._shortest_step = min(self._shortest_step, step)
                self._longest_step = max(self._longest_step, step)
        self._last = estimate

    def _note_blind_spell(self, index: int, is_blind: bool, now: float) -> None:
        timeout = self._model.inputs[index].timeout
        if self._last and timeout is not None and now - self._last.time > timeout:
            self._blind_since.setdefault(index, self._last.time)  # all topics were silent
        if is_blind or index in self._blind_since:
            since = self._blind_since.setdefault(index, now)
            self._blind_spell[index] = max(
                self._blind_spell.get(index, (0, 0)), (now - since, since)
            )
            if not is_blind:
                del self._blind_since[index]

    def lines(self, learned: Mapping[str, Envelope], missed: bool = False) -> list[str]:
        """A sentence for each finding. `missed` says that a true value was outside its bounds."""
        if self._last is None:
            return []
        lines = list(self._uneven_sampling()) if self._faults or missed else []
        if before := self._before_fault:
            sides = zip(before.lower.tolist(), before.upper.tolist(), strict=True)
            box = [*sides][: len(self._model.estimated)] + before.inputs
            lines += on_euler(self._model, box, f"at time {before.time:.2f}, before a fault")
        widths = self._last.upper - self._last.lower
        for variable, width in zip(self._model.estimated, widths, strict=False):
            whole, findings = iv.width(variable.range), []
            if width > NEARLY_ALL * whole:
                findings.append("is near its whole range")
            cause = ""
            if variable.name in learned and self._learns_nothing(learned[variable.name], whole):
                findings.append("has learned nothing")
                cause = self._why_no_samples(learned[variable.name])
            if findings:
                cause = self._why_wide(variable, self._last) or cause or _TOO_LOOSE
                lines.append(f"{variable.name} {' and '.join(findings)}: {cause}.")
        return lines

    def _uneven_sampling(self) -> Iterator[str]:
        period, shortest, longest = self._model.step, self._shortest_step, self._longest_step
        if max(period - shortest, longest - period) > _UNEVEN * period:
            yield (
                f"the samples are {shortest:.3g} to {longest:.3g} s apart, but the model has "
                f"period: {period:g}. If their stamps are right, that can cause faults: write "
                f"max_step: {1.1 * longest:.2g} in its place."
            )

    def _learns_nothing(self, envelope: Envelope, whole: float) -> bool:
        """Whether the envelope is nearly the whole range, even where each sample was taken."""
        return self._steps > _WARM_UP and all(
            iv.width(value) + 2 * envelope.reach([iv.width(side) / 2 for side in arguments])
            > NEARLY_ALL * whole
            for arguments, value in envelope.samples
        )

    def _why_no_samples(self, envelope: Envelope) -> str:
        if envelope.samples:
            return ""
        if not self._settings.learning:
            return "learning is off, and no learned model was loaded"
        return "no sample is taken from around a fault" if self._faults else ""

    def _why_wide(self, variable: State | Unknown, last: Estimate) -> str:
        """The likeliest cause, if the model's shape or the flow of data shows one."""
        model, settings, name = self._model, self._settings, variable.name
        watchers = outputs_that_see(model, name)
        if not watchers:
            return self._why_unseen_is_wide(variable, last)
        if all(map(self._is_silent, watchers)):
            when = "lately" if self._read_at.keys() & watchers else "at all"
            return f"it shows in {', '.join(watchers)}, which had no usable reading {when}"
        if last.statuses[last.names.index(name)]:
            return "the observer has not recovered from a fault or a late input"
        if lost := self._lost_in_restart(name, last):
            return lost
        beside = set().union(*(x.next.names for x in model.states if name in x.next.names))
        blind = [
            signal.name
            for signal, share in zip(model.inputs, self._blind, strict=True)
            if signal.name in beside | _sources(variable) and share > _OFTEN
        ]
        if blind:
            return f"the input {', '.join(blind)} often has no fresh value, and is then its range"
        indirect = not any(name in output.value.names for output in model.outputs)
        if indirect and (settings.method == "paper" or not settings.horizon):
            return "no output reads it directly, which needs method: horizon and a horizon above 0"
        if isinstance(variable, Unknown) and not variable.lipschitz:
            return "with no lipschitz constant, it may be anything anew at every step"
        if indirect and isinstance(variable, State) and variable.wrap:
            return (
                f"this angle shows only through {', '.join(watchers)}, and only in a motion that "
                "is large beside their noise. Give it an initial interval, or a sensor of its own"
            )
        return ""

    def _why_unseen_is_wide(self, variable: State | Unknown, last: Estimate) -> str:
        """Only dead reckoning bounds it, so no width that it gains is ever won back."""
        unseen = "no output depends on it, or on anything that it drives"
        if isinstance(variable, State) and variable.initial == variable.range:
            return f"{unseen}, so it needs `initial`: where it starts. Or add a sensor that does"
        drivers = {variable.name}
        for _ in self._model.estimated:
            drivers.update(*(_sources(v) for v in self._model.estimated if v.name in drivers))
        spells = [
            (*self._blind_spell[index], signal.name)
            for index, signal in enumerate(self._model.inputs)
            if signal.name in drivers and index in self._blind_spell
        ]
        seconds, since, name = max(spells, default=(0.0, 0.0, ""))
        if seconds > self._model.step:
            return (
                f"the input {name} had a gap of {seconds:.3g} s from time {since:.2f}, in which it "
                f"was its whole range, and no output can win that width back. {_GIVE_BACK}"
            )
        return self._lost_in_restart(variable.name, last) or f"{unseen}. Add a sensor that does"

    def _lost_in_restart(self, name: str, last: Estimate) -> str:
        before, index = self._restart, last.names.index(name)
        if (
            not before
            or 2 * (before.upper - before.lower)[index] > (last.upper - last.lower)[index]
        ):
            return ""
        return (
            f"the restart after the fault at time {before.time:.2f} lost it, and the readings "
            f"alone have not found it again. {_GIVE_BACK}"
        )

    def _is_silent(self, output: str) -> bool:
        if output not in self._read_at:
            return True
        return self._steps - self._read_at[output] > _SILENT * self._longest_gap[output]
