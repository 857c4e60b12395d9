"""A model file, format 1, to a checked Model."""

import os
import re
from dataclasses import replace
from functools import partial

from ..arithmetic import interval as iv
from ..arithmetic.expression import Expression, combine, product, variable
from ..arithmetic.interval import Interval
from ..arithmetic.operations import FUNCTIONS
from ..arithmetic.parser import NAME
from ..errors import SmioError, suggest
from ..files import PathLike, shared_folder
from . import relations, scope, sources, values
from .document import parse_document, read_text
from .entry import Entry
from .lipschitz import lipschitz
from .outliers import outlier_groups
from .settings import SETTINGS, Settings
from .types import (
    POSE_AXES,
    SIMULATION_TIME,
    TWIST_AXES,
    Input,
    Model,
    Noise,
    Odometry,
    OutlierGroup,
    Output,
    Simulation,
    Source,
    State,
    Unknown,
)

FORMAT = 1
MOST_ENTRIES = 200  # in each of states, inputs, unknowns, outputs and noises
_SECTIONS = (
    *("constants", "noises", "states", "inputs", "unknowns", "expressions", "derived"),
    *("constraints", "outputs"),
)
_UNCOUNTED = ("constants", "expressions")
_TOP = (
    *("format", "name", "period", "max_step", "tables", *_SECTIONS),
    *("outliers", "datum", "odometry", "observer", "simulation"),
)
_INPUT_KEYS = ("range", "noise", "timeout", "sent", "unit", *sources.KEYS)

Fields = dict[str, Entry]


def load_model(path: PathLike) -> Model:
    """Read and check a model file, or the shipped example of that name, such as "joint".

    Raises SmioError, which names the place and the cure.
    """
    if str(path).isidentifier() and not os.path.isfile(path):
        examples = {file.stem: file for file in sorted(shared_folder().glob("config/*.yaml"))}
        del examples["parameters"]
        if str(path) not in examples:
            raise SmioError(f"{path}: no such file. {suggest(str(path), examples, 'examples')}")
        path = examples[str(path)]
    return model_from_text(read_text(path), str(path))


def model_from_text(text: str, file: str) -> Model:
    return _Reader(parse_document(text, file)).model(text)


class _Reader:
    def __init__(self, root: Entry) -> None:
        version = root.items().get("format")
        if version and version.text() not in (str(FORMAT), f"{FORMAT}.0"):
            version.fail(f"this release reads format {FORMAT}. Write 'format: 1', or upgrade")
        self._root = root
        self._top = root.fields(_TOP, required=("format", "states"))
        self._sections = {
            section: self._top[section].items() if section in self._top else {}
            for section in _SECTIONS
        }
        self._check_names()
        self._constants = scope.constants(self._sections["constants"])
        if ("period" in self._top) == ("max_step" in self._top):
            self._top.get("max_step", root).fail(
                "give exactly one of 'period' (a fixed step) and 'max_step' (a variable step)"
            )
        self._fixed_step = "period" in self._top
        step = self._top["period" if self._fixed_step else "max_step"]
        self._step = values.amount(step, self._constants, least=1e-6)
        dt = values.constant(step, self._constants) if self._fixed_step else variable("dt")
        self._timed = self._constants | {"dt": dt}
        self._scope = self._timed | {
            name: variable(name) for name in self._names("states", "unknowns", "inputs", "noises")
        }
        self._named = scope.NamedExpressions(self._sections["expressions"], self._scope)
        self._sources = sources.Sources(self._constants)
        self._input_ranges = {
            name: values.span(entry.fields(_INPUT_KEYS, ("range",))["range"], self._constants)
            for name, entry in self._sections["inputs"].items()
        }

    def _names(self, *sections: str) -> list[str]:
        return [name for section in sections for name in self._sections[section]]

    def _check_names(self) -> None:
        if not self._sections["states"]:
            self._top["states"].fail("a model needs at least one state")
        taken: dict[str, str] = {}
        for section, entries in self._sections.items():
            if len(entries) > MOST_ENTRIES and section not in _UNCOUNTED:
                self._top[section].fail(f"more than the limit of {MOST_ENTRIES}. Split the model")
            for name, entry in entries.items():
                if not re.fullmatch(NAME, name) or len(name) > 100:
                    entry.fail("a name is up to 100 letters, digits and _, and no digit is first")
                signal = section in ("inputs", "outputs")
                if name in ("pi", "dt", *FUNCTIONS) or (signal and name.startswith("true_")):
                    entry.fail(f"'{name}' is reserved. Choose another name")
                # No expression can use an output, so it may share the name of what it measures.
                if name in taken and (
                    section != "outputs" or taken[name] in ("inputs", "constraints")
                ):
                    entry.fail(f"'{name}' is already in {taken[name]}. Rename one of them")
                taken[name] = section

    def model(self, text: str) -> Model:
        sections, top = self._sections, self._top
        model = Model(
            path=self._root.file,
            text=text,
            name=values.label(self._top.get("name")) or "model",
            step=self._step,
            fixed_step=self._fixed_step,
            noises={n: values.span(e, self._constants) for n, e in sections["noises"].items()},
            states=tuple(self._state(*item) for item in sections["states"].items()),
            inputs=tuple(self._input(*item) for item in sections["inputs"].items()),
            unknowns=tuple(self._unknown(*item) for item in sections["unknowns"].items()),
            outputs=tuple(self._output(*item) for item in sections["outputs"].items()),
            settings=self._settings(),
            simulation=self._simulation() if "simulation" in self._top else None,
            odometry=self._odometry() if "odometry" in self._top else None,
            datum=sources.datum(top["datum"], self._constants) if "datum" in top else None,
            outliers=self._outliers() if "outliers" in top else (),
        )
        self._sources.finish()
        return self._with_relations(model)

    def _with_relations(self, model: Model) -> Model:
        ranges = {each.name: each.range for each in model.estimated} | self._input_ranges
        names, read = self._constants | {name: variable(name) for name in ranges}, self._named.read
        derived = relations.derived_values(self._sections["derived"], read, names, ranges)
        names |= {each.name: each.value for each in derived}
        constraints = tuple(
            relations.constraint(name, entry, read, names, self._constants)
            for name, entry in self._sections["constraints"].items()
        )
        return replace(model, derived=derived, constraints=constraints)

    def _noise(self, fields: Fields, may_use_inputs: bool = True) -> Noise:
        inputs = self._input_ranges if may_use_inputs else {}
        read = partial(self._named.read, names=self._timed | {u: variable(u) for u in inputs})
        return values.noise(fields.get("noise"), read, self._step, inputs)

    def _initial(self, fields: Fields, limits: Interval, wrap: bool = False) -> Interval:
        if "initial" not in fields:
            return limits
        entry = fields["initial"]
        initial = (values.span if entry.is_list else values.enclosure)(entry, self._constants)
        if wrap:
            return initial
        if not iv.overlap(initial, limits):
            entry.fail(f"lies outside the range {list(limits)}. Move it, or widen the range")
        return iv.meet(initial, limits)

    def _state(self, name: str, entry: Entry) -> State:
        keys = ("rate", "next", "range", "initial", "noise", "burst", "unit", "wrap")
        wrap = values.flag(entry.fields(keys).get("wrap"))
        fields = entry.fields(keys)
        if "rate" in fields and "next" in fields:
            fields["rate"].fail("give 'rate' (the derivative) or 'next' (the step), not both")
        how = "rate" if "rate" in fields else "next"
        fields = entry.fields(keys, required=(how,) if wrap else (how, "range"))
        limits = values.span(fields["range"], self._constants) if "range" in fields else iv.CIRCLE
        given = self._named.read(fields[how], self._scope)
        rate = given if how == "rate" else None
        return State(
            name=name,
            next=combine([(1, variable(name)), (1, product(self._timed["dt"], rate))])
            if rate
            else given,
            rate=rate,
            increment=None if rate else self._increment(name, fields[how]),
            range=iv.CIRCLE if wrap else limits,
            initial=self._initial(fields, limits, wrap),
            noise=self._noise(fields),
            wrap=wrap,
            unit=values.label(fields.get("unit")),
            burst=values.size(fields["burst"], self._constants) if "burst" in fields else 0.0,
        )

    def _increment(self, name: str, step: Entry) -> Expression | None:
        """For telling whether a step is Euler's. Most that are have dt in their own text."""
        if not re.search(r"\bdt\b", step.formula()):
            return None
        timed = self._named.parse(step, self._scope | {"dt": variable("dt")})
        return combine([(1, timed), (-1, variable(name))])

    def _input(self, name: str, entry: Entry) -> Input:
        fields = entry.fields(_INPUT_KEYS)
        timeout = fields.get("timeout")
        return Input(
            name=name,
            range=self._input_ranges[name],
            noise=self._noise(fields),
            timeout=values.amount(timeout, self._constants, least=0) if timeout else None,
            unit=values.label(fields.get("unit")),
            source=self._source(name, entry, fields),
            sent=values.choice(fields.get("sent"), ("auto", "steadily", "on_change")),
        )

    def _unknown(self, name: str, entry: Entry) -> Unknown:
        keys = ("range", "initial", "kind", "lipschitz", "depends_on", "breaks", "noise", "unit")
        fields = entry.fields(keys, required=("range",))
        limits = values.span(fields["range"], self._constants)
        static = values.choice(fields.get("kind"), ("dynamic", "static")) == "static"
        candidates = self._names("states", "unknowns", "inputs")
        if static:
            candidates.remove(name)
        return Unknown(
            name=name,
            range=limits,
            initial=self._initial(fields, limits),
            static=static,
            lipschitz=lipschitz(fields, candidates, self._constants),
            noise=self._noise(fields, may_use_inputs=False),
            unit=values.label(fields.get("unit")),
        )

    def _output(self, name: str, entry: Entry) -> Output:
        keys = ("value", "noise", "wrap", "unit", *sources.KEYS)
        fields = entry.fields(keys, required=("value", "noise"))
        return Output(
            name=name,
            value=self._named.read(fields["value"], self._scope),
            noise=self._noise(fields),
            wrap=values.flag(fields.get("wrap")),
            unit=values.label(fields.get("unit")),
            source=self._source(name, entry, fields),
        )

    def _source(self, name: str, entry: Entry, fields: Fields) -> Source:
        source = self._sources.read(name, entry, fields)
        if source.stated_noise and values.can_vanish(self._noise(fields), self._input_ranges):
            fields.get("noise", entry).fail(
                "with 'sigmas', 'noise' is the bound when a message states less, or nothing. "
                "Give one that is never 0"
            )
        return source

    def _outliers(self) -> tuple[OutlierGroup, ...]:
        return outlier_groups(self._top["outliers"], self._names("outputs"), self._constants)

    def _odometry(self) -> Odometry:
        fields = self._top["odometry"].fields(("pose", "twist"), required=("pose",))
        names = self._constants | {
            name: variable(name) for name in self._names("states", "unknowns", "derived", "inputs")
        }

        def part(key: str, axes: tuple[str, ...]) -> dict[str, Expression]:
            given = fields[key].fields(axes) if key in fields else {}
            return {axis: self._named.read(entry, names) for axis, entry in given.items()}

        return Odometry(part("pose", POSE_AXES), part("twist", TWIST_AXES))

    def _settings(self) -> Settings:
        settings = Settings()
        given = self._top["observer"].fields(SETTINGS) if "observer" in self._top else {}
        for name, entry in given.items():
            text = entry.text()
            with entry.blamed():
                settings = settings.overridden(**{name: text})
        with given.get("horizon", self._root).blamed():
            settings.check_size(len(self._names("states", "unknowns")))
        return settings

    def _simulation(self) -> Simulation:
        fields = self._top["simulation"].fields(("initial", "inputs", "unknowns", "every"))

        def part(key: str, *sections: str) -> Fields:
            items = fields[key].items() if key in fields else {}
            for name, entry in items.items():
                entry.require_known(name, self._names(*sections), " and ".join(sections))
            return items

        # A model may use the name t itself, and then that is what it means.
        clock = {"t": variable(SIMULATION_TIME)}
        every = {}
        for name, entry in part("every", "outputs").items():
            count = values.amount(entry, self._constants, least=1)
            if not count.is_integer():
                entry.fail("give a whole number of steps")
            every[name] = int(count)
        return Simulation(
            initial={
                name: values.amount(entry, self._constants)
                for name, entry in part("initial", "states", "unknowns").items()
            },
            inputs={
                name: self._named.read(entry, clock | self._timed)
                for name, entry in part("inputs", "inputs").items()
            },
            unknowns={
                name: self._named.read(entry, clock | self._scope)
                for name, entry in part("unknowns", "unknowns").items()
            },
            every=every,
        )
