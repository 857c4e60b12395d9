"""Small bags, their exports, and what a replay of either comes to."""

import dataclasses
import time

import numpy as np

from smio_ros.logs.bags.writer import header, new_bag
from smio_ros.logs.csv_log import CsvOptions
from smio_ros.logs.replay import open_log, replay
from smio_ros.observer.stepper import Stepper
from smio_ros.reports.summary import Summary
from smio_ros.timing.drops import Drops
from support import model_of

START = 1_800_000_000 * 10**9


class Replay:
    def __init__(self, model, path):
        self.warnings, self.said = [], []
        log = open_log(str(path), model, CsvOptions(), self.warnings.append)
        drops = Drops(lambda _, words: self.said.append(words))
        stepper = Stepper(model, model.settings, time.perf_counter)
        results = list(replay(stepper, log.records(drops), log.topics, drops))
        self.estimates = [estimate for estimate, _ in results]
        self.misses = sum(len(Summary(model).missed(*each)) for each in results if each[1])
        self.drops = {cause.label: count for cause, count in drops.counts.items()}

    @property
    def widths(self):
        return self.estimates[-1].upper - self.estimates[-1].lower


def one_state(field, keys="", noise=0.01):
    output = f'value: x, noise: {noise}, topic: /t, field: "{field}", {keys}'
    return model_of(
        f"max_step: 0.2\nstates: {{x: {{range: [-500, 500], next: x, noise: 0.01}}}}\n"
        f"outputs: {{y: {{{output}}}}}"
    )


def transform(parent, child, shift, rotation, stamp=START):
    placement = {
        "translation": dict(zip("xyz", map(float, shift), strict=True)),
        "rotation": dict(zip("xyzw", rotation.as_quat().tolist(), strict=True)),
    }
    return {"header": header(stamp, parent), "child_frame_id": child, "transform": placement}


def bag_of(folder, kind, messages, frame="", static=(), suffix=".mcap"):
    """At 10 Hz on /t. The static transforms come last, as a slow publisher's may."""
    with new_bag(path := folder / f"log{suffix}") as writer:
        for k, fields in enumerate(messages):
            stamp = START + k * 10**8
            writer.write("/t", kind, stamp, {"header": header(stamp, frame), **fields})
        for each in static:
            writer.write("/tf_static", "tf2_msgs/msg/TFMessage", stamp + 1, {"transforms": [each]})
    return path


def exported(bag, style):
    """As PlotJuggler saves it. Styles 0 and 1 have its old and new names for a covariance, and put
    the name of a joint or a frame into the column's. Style 2 has plain arrays."""

    def seconds(stamp):
        return f"{stamp // 10**9}.{stamp % 10**9:09d}"

    def cells(name, value):
        if name.endswith("/stamp") and style < 2:
            yield name, seconds(value.sec * 10**9 + value.nanosec)
        elif name.endswith("covariance") and style < 2:
            side = round(len(value) ** 0.5)
            for i, j in zip(*np.triu_indices(side), strict=True):
                yield name + (f"[{i},{j}]", f"/[{i};{j}]")[style], repr(float(value[i * side + j]))
        elif hasattr(value, "effort") and style < 2:
            yield from cells(f"{name}/header", value.header)
            for joint, position in zip(value.name, value.position.tolist(), strict=True):
                yield f"{name}/{joint}/position", repr(position)
        elif hasattr(value, "transforms") and style < 2:
            for each in value.transforms:
                start = f"{name}/{each.header.frame_id}/{each.child_frame_id}"
                yield from cells(f"{start}/header/stamp", each.header.stamp)
                yield from cells(start, each.transform)
        elif dataclasses.is_dataclass(value):
            for key in (f.name for f in dataclasses.fields(value) if f.name[0].islower()):
                yield from cells(f"{name}/{key}", getattr(value, key))
        elif isinstance(value, list | np.ndarray):
            for index, element in enumerate(value):
                yield from cells(f"{name}[{index}]", element)
        else:
            yield name, str(value)

    readers = {name: bag.deserializer(name) for name in bag.topics}
    rows = [
        {"__time": seconds(raw.arrival), **dict(cells(raw.topic, readers[raw.topic](raw.data)))}
        for raw in bag.messages(bag.topics)
    ]
    names = ["__time", *sorted(set().union(*rows) - {"__time"})]
    return "".join(
        f"{','.join(line)}\n" for line in [names, *([r.get(n, "") for n in names] for r in rows)]
    )
