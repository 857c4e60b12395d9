"""A bag as a log: the model's topics, decoded exactly as the node decodes them."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any

from ...errors import SmioError
from ...messages.channel import key_of
from ...messages.decoder import Decoder, signals_by_topic
from ...messages.frames import STATIC_TOPIC, Frames
from ...messages.geodesy import Datum
from ...messages.stamps import nanoseconds
from ...model.types import Geodetic, Input, Model
from ...timing.drops import Cause, Drops
from ...timing.packet import UNREADABLE, Packet
from ..log import Record, Truth
from .bag import Bag

TRUTH_TOPIC = "/smio_truth"  # written by the simulator, as estimates of zero width
ESTIMATE_TYPE = "smio_ros/msg/IntervalEstimate"
_Readers = dict[str, tuple[Callable[[bytes], Any], Decoder]]  # by the bag's name for a topic


def recorded_topics(bag: Bag, model: Model) -> dict[str, str]:
    """The model's topics, by their names in the bag. A relative name may have any namespace."""
    recorded = {}
    for topic, signals in signals_by_topic(model).items():
        tail = topic.lstrip("~/")
        found = [name for name in bag.topics if name.lstrip("/") == tail]
        if not found and not topic.startswith("/"):
            found = [name for name in bag.topics if name.endswith(f"/{tail}")]
        if len(found) != 1 or found[0] in recorded:
            raise SmioError(
                f"{bag.path}: {'no single' if found else 'no'} topic {topic}, for "
                f"{key_of(signals[0])} of {model.path}. {bag.listing()} Name one in the model."
            )
        recorded[found[0]] = topic
    return recorded


class BagLog:
    def __init__(self, path: str, model: Model, warn: Callable[[str], None]) -> None:
        self.path = path
        self.progress = 0.0
        self._model = model
        self._datum = Datum(model.datum)
        self._bag, self._warn = Bag(path, warn), warn
        self._signals = signals_by_topic(model)
        self.topics: Collection[str] = self._signals.keys()
        self._recorded = recorded_topics(self._bag, model)
        counts = [self._bag.topics[name].messages for name in self._recorded]
        if not any(counts) and not self._bag.is_damaged:
            raise SmioError(
                f"{path}: no message on {', '.join(self._recorded)}. Record again. "
                + self._bag.listing()
            )
        for name, count in zip(self._recorded, counts, strict=True):
            if not count and not self._bag.is_damaged:
                warn(f"{path}: {name} has no messages.")
        self._total = max(1, sum(counts))

    @property
    def datum(self) -> Geodetic | None:
        return self._datum.position if self._model.uses_datum else None

    def _survey(self, readers: _Readers) -> None:
        """A recording can be read ahead, so no estimate need rest on a guess."""
        waiting = {name for name, (_, decoder) in readers.items() if decoder.gains_by_survey}
        for raw in self._bag.messages(set(waiting), quietly=True) if waiting else ():
            read, decoder = readers[raw.topic]
            if raw.topic in waiting and (message := decoded(read, raw.data)) is not None:
                decoder.check_type(self._bag.topics[raw.topic].type, message)
                decoder.survey(message, raw.arrival)
                if not decoder.gains_by_survey:
                    waiting.remove(raw.topic)
                if not waiting:
                    break
        for _, decoder in readers.values():
            decoder.finish_survey()

    def _static_frames(self) -> tuple[Frames, dict[str, Callable[[bytes], Any]]]:
        """The first of each transform is known from the start, as a latched one would be."""
        frames, bag = Frames(self._warn), self._bag
        readers = {
            name: bag.deserializer(name)
            for name, topic in bag.topics.items()
            if f"/{name}".endswith(STATIC_TOPIC) and topic.type.endswith("/TFMessage")
        }
        for raw in bag.messages(readers, quietly=True) if readers else ():
            if message := decoded(readers[raw.topic], raw.data):
                frames.add(message, only_new=True)
        return frames, readers

    def records(self, drops: Drops) -> Iterator[Record]:
        bag, readers, (frames, static) = self._bag, {}, self._static_frames()
        for name, topic in self._recorded.items():
            decoder = Decoder(self._model, topic, self._signals[topic], drops, self._datum, frames)
            readers[name] = bag.deserializer(name), decoder
        self._survey(readers)
        unchecked = set(readers)
        has_truth = TRUTH_TOPIC in bag.topics and bag.topics[TRUTH_TOPIC].type == ESTIMATE_TYPE
        read_truth = bag.deserializer(TRUTH_TOPIC) if has_truth else None
        for count, raw in enumerate(bag.messages({*readers, *static, *[TRUTH_TOPIC] * has_truth})):
            self.progress = count / self._total
            if raw.topic in static and (message := decoded(static[raw.topic], raw.data)):
                frames.add(message)
            if raw.topic not in readers:
                if (
                    read_truth
                    and raw.topic == TRUTH_TOPIC
                    and (message := decoded(read_truth, raw.data))
                ):
                    values = dict(zip(message.names, message.lower.tolist(), strict=False))
                    yield Record(None, Truth(nanoseconds(message.header.stamp), values))
                continue
            read, decoder = readers[raw.topic]
            if (message := decoded(read, raw.data)) is None:
                drops.add(Cause.MALFORMED, raw.topic)
                lost = {s.name: math.nan for s in decoder.signals if isinstance(s, Input)}
                yield Record(Packet(decoder.topic, UNREADABLE, raw.arrival, lost, {}))
                continue
            if raw.topic in unchecked:
                unchecked.remove(raw.topic)
                decoder.check_type(bag.topics[raw.topic].type, message)
            yield from map(Record, decoder.decode(message, raw.arrival))


def decoded(read: Callable[[bytes], Any], data: bytes) -> Any:
    try:
        return read(data)
    except Exception:  # damaged bytes fail in many ways, and one message must not end a replay
        return None
