"""A log through the same stream that the node uses."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path

from ..model.types import Model
from ..observer.estimate import Estimate
from ..observer.stepper import Stepper
from ..observer.stream import MOST_PENDING, Stream
from ..timing.drops import Drops
from .bags.bag import is_bag
from .bags.bag_log import BagLog
from .csv_log import CsvLog, CsvOptions
from .echo_log import EchoLog
from .log import Log, Record

Scored = tuple[Estimate, Mapping[str, float]]  # with the truth at its stamp, where that is known


def open_log(path: str, model: Model, options: CsvOptions, warn: Callable[[str], None]) -> Log:
    if is_bag(Path(path)):
        return BagLog(path, model, warn)
    return EchoLog.if_it_is_one(path, model) or CsvLog(path, model, options, warn)


def replay(
    stepper: Stepper, records: Iterable[Record], topics: Collection[str], drops: Drops
) -> Iterator[Scored]:
    ready: deque[Estimate] = deque()
    truths: dict[int, Mapping[str, float]] = {}
    stream = Stream(stepper, topics, drops, ready.append)

    for packet, truth in records:
        if truth and truth.values:
            truths[truth.stamp] = truth.values
            if len(truths) > MOST_PENDING:  # that of dropped rows is never claimed
                del truths[next(iter(truths))]
        if packet:
            stream.push(packet)
            while stream.is_ready(packet.arrival):
                stream.step()
                while ready:
                    yield (estimate := ready.popleft()), truths.pop(estimate.stamp, {})
    stream.finish()
    yield from ((estimate, truths.pop(estimate.stamp, {})) for estimate in ready)
