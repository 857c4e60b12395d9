"""A model split into parts that share no uncertain variable, and so cannot inform each other."""

from dataclasses import replace

from ..arithmetic import interval as iv
from ..model.types import Model
from .belief import StepData
from .noises import Noises
from .system import System


class Part:
    """A model of its own, and where its variables are in the whole one."""

    def __init__(self, whole: System, system: System) -> None:
        self.system = system
        self.is_whole = system is whole
        model, own = whole.model, system.model
        self.estimated = [whole.positions[name] for name in system.names]
        self.outputs = [
            model.outputs.index(output) for output in own.outputs if output in model.outputs
        ]
        self._inputs = [model.inputs.index(signal) for signal in own.inputs]
        shared = [*system.names, *(signal.name for signal in own.inputs)]
        self._places = {whole.positions[name]: system.positions[name] for name in shared}
        self._last_noises: tuple[Noises, Noises] | None = None

    def share_of(self, data: StepData) -> StepData:
        if self.is_whole:
            return data
        places, readings = self._places, data.readings
        lapsed = data.lapsed and {places[i]: s for i, s in data.lapsed.items() if i in places}
        return StepData(
            data.dt,
            self._noises(data.noises),
            [data.inputs[index] for index in self._inputs],
            lapsed,
            data.impossible and tuple(n for n in data.impossible if n in self.system.positions),
            {n: readings[index] for n, index in enumerate(self.outputs) if index in readings}
            | self.system.constraints,
        )

    def _noises(self, whole: Noises) -> Noises:
        if not self._last_noises or self._last_noises[0] is not whole:
            chosen = zip(whole, (self.estimated, self._inputs, self.outputs), strict=True)
            self._last_noises = whole, Noises(*([each[i] for i in own] for each, own in chosen))
        return self._last_noises[1]


def parts_of(whole: System) -> list[Part]:
    """Any split that keeps each equation whole is sound: it only forgets what the others know."""
    checks = tuple(each.as_output() for each in whole.model.constraints)
    model = replace(whole.model, outputs=whole.model.outputs + checks)
    noises = whole.noises(whole.any_dt).inputs
    exact = {u.name for u, noise in zip(model.inputs, noises, strict=True) if noise == iv.ZERO}
    known = exact.difference(*(output.value.names for output in model.outputs)) | {"dt"}
    groups: list[set[str]] = []
    for names in _equations(model):
        linked = [group for group in groups if group & names - known]
        groups = [group for group in groups if group not in linked] + [names.union(*linked)]
    order = {name: index for index, name in enumerate(whole.names)}
    groups = [group for group in groups if group & order.keys()]
    groups.sort(key=lambda group: min(order.get(name, len(order)) for name in group))
    if len(groups) == 1 and not checks:
        return [Part(whole, whole)]
    # What touches no estimate can still prove a fault, so the first part watches it.
    groups[0] |= whole.positions.keys() - set().union(*groups)
    homes: dict[str, set[str]] = {}
    for joint in model.joint_readings:
        seen = {name for output in joint for name in output.value.names} - known
        home = next((group for group in groups if group & seen), groups[0])
        homes |= {output.name: home for output in joint}
    parts = []
    for group in groups:
        states = tuple(each for each in model.states if each.name in group)
        outputs = tuple(y for y in model.outputs if homes[y.name] is group)
        # A noise bound needs an input's interval, but ties no part to another.
        needed = group.union(*(x.noise.inputs for x in states), *(y.noise.inputs for y in outputs))
        for _ in model.inputs:
            needed.update(*(u.noise.inputs for u in model.inputs if u.name in needed))
        own = replace(
            model,
            noises={name: span for name, span in model.noises.items() if name in group},
            states=states,
            inputs=tuple(each for each in model.inputs if each.name in needed),
            unknowns=tuple(each for each in model.unknowns if each.name in group),
            outputs=outputs,
            constraints=tuple(c for c in model.constraints if homes[c.name] is group),
            derived=(),
            outliers=tuple(each for each in model.outliers if homes[each.outputs[0]] is group),
        )
        parts.append(Part(whole, System(own, whole.slopes)))
    return parts


def _equations(model: Model) -> list[set[str]]:
    """The names that each equation ties together."""
    return [
        *({state.name, *state.next.names} for state in model.states),
        *({d.name, *(d.lipschitz.arguments if d.lipschitz else ())} for d in model.unknowns),
        *({name for y in outputs for name in y.value.names} for outputs in model.joint_readings),
    ]
