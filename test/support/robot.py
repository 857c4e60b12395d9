"""The joint example, as a node and the robot that feeds it."""

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState

from smio_ros.msg import IntervalEstimate
from smio_ros.reports.summary import Summary
from support import example, simulated

START = 1000  # seconds
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
JOINT = example("joint")
ROWS = simulated(JOINT, 400)


def stamped(message, time):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(
        round((START + time) * 1e9), 10**9
    )
    return message


def time_of(message):
    return round(message.header.stamp.sec - START + message.header.stamp.nanosec / 1e9, 6)


def joint_state(row):
    values = row.outputs["encoder"], row.outputs["tachometer"], row.inputs["torque"]
    position, velocity, effort = ([value] for value in values)
    return stamped(
        JointState(name=["elbow"], position=position, velocity=velocity, effort=effort), row.time
    )


def assert_truth_inside(messages, model=JOINT, rows=ROWS):
    summary, truth = Summary(model), {round(row.time, 6): row.truth for row in rows}
    assert messages
    for message in messages:
        assert message.status != IntervalEstimate.FAULT, time_of(message)
        assert not summary.missed(message, truth[time_of(message)]), time_of(message)


class Diagnostics:
    def __init__(self, graph):
        self._graph = graph
        self._received = graph.listen(DiagnosticArray, "/diagnostics")

    @property
    def latest(self):
        return self._received[-1]

    def wait_for(self, words):
        self._graph.wait(lambda: any(words in s.message for m in self._received for s in m.status))

    def fresh(self):
        """The observer's values, from a report that is made after this call."""
        self._graph.spin_for(0.05)
        count = len(self._received)
        self._graph.wait(lambda: len(self._received) > count)
        return {pair.key: pair.value for pair in self.latest.status[0].values}

    def drops(self):
        values = self.fresh().items()
        return {
            k.removeprefix("dropped_"): int(n) for k, n in values if "dropped_" in k and n != "0"
        }


class Joint:
    def __init__(self, graph, model="joint", qos=5000, **parameters):
        self._graph = graph
        self.process = graph.smio("node", model, **parameters)
        self.estimates = graph.listen(IntervalEstimate, "/smio/estimate")
        self.diagnostics = Diagnostics(graph)
        self.publisher = graph.publisher(JointState, "/joint_states", qos)

    def send(self, messages):
        """In small batches, each ending with a message that gives an estimate."""
        messages = [m if isinstance(m, JointState) else joint_state(m) for m in messages]
        for start in range(0, len(messages), 50):
            batch, count = messages[start : start + 50], len(self.estimates)
            for message in batch:
                self.publisher.publish(message)
            last = time_of(batch[-1])
            self._graph.wait(
                lambda n=count, t=last: self.estimates[n:] and time_of(self.estimates[-1]) == t
            )
