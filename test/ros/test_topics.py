"""Untidy topics, over DDS. test/stream has the same cases in more detail, without a transport."""

import math
import signal
import sys
from time import time as wall_time

import pytest
from geometry_msgs.msg import PointStamped, Twist, TwistStamped
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState

from smio_ros.msg import IntervalEstimate, LearnedModel
from support import simulated
from support.robot import (
    JOINT,
    LATCHED,
    ROWS,
    START,
    Diagnostics,
    Joint,
    assert_truth_inside,
    joint_state,
    stamped,
    time_of,
)

CART = """format: 1
period: 0.1
states: {x: {range: [-99, 99], initial: 0, next: x + dt*u, noise: 0.001}}
inputs: {u: {range: [-2, 2], topic: /command, field: twist.linear.x}}
outputs:
  y: {value: x, noise: 0.05, topic: /fix, field: point.x}
  tilt: {value: 0, wrap: true, noise: 0.05, topic: /imu, field: orientation.roll}
"""


def command(time, speed):
    message = stamped(TwistStamped(), time)
    message.twist.linear.x = speed
    return message


def test_bad_values_and_stamps_are_counted_by_cause_and_warned_of_once(graph):
    joint = Joint(graph)
    messages = [joint_state(row) for row in ROWS[:50]]
    messages[5].position[0], messages[6].position[0], messages[7].effort[0] = (
        math.nan,
        math.inf,
        math.nan,
    )
    messages[10].velocity = []
    messages[15].header.stamp.sec = messages[15].header.stamp.nanosec = 0
    messages[20].header.stamp.sec += 10**6
    messages[26].header = messages[25].header
    swapped = messages[30]
    swapped.name = ["wrist", "elbow"]
    swapped.position, swapped.velocity, swapped.effort = (
        [9.0, each[0]] for each in (swapped.position, swapped.velocity, swapped.effort)
    )
    joint.send(messages[:40])
    joint.send([messages[39], *messages[40:]])
    assert_truth_inside(joint.estimates)
    assert len(joint.estimates) == 47
    once = dict.fromkeys(
        ["short_array", "zero_stamp", "future_stamp", "frozen_stamp", "duplicate"], 1
    )
    assert joint.diagnostics.drops() == {"not_finite": 3, **once}
    assert joint.process.output.count("not_finite") == 1


def test_a_best_effort_publisher_a_loop_and_a_gap_of_hours(graph):
    joint = Joint(graph, qos=qos_profile_sensor_data, learned_rate=20)
    learned = graph.listen(LearnedModel, "/smio/learned_model", LATCHED)
    for start in (*range(0, 80, 4), 0):
        joint.send(ROWS[start : start + 4])
    assert_truth_inside(joint.estimates)
    assert len(joint.estimates) == 84 and joint.diagnostics.fresh()["clock_jumps"] == "1"
    assert len(learned[-1].unknowns[0].value_lower) > 50
    joint.send([row._replace(time=row.time + 36_000) for row in ROWS[:4]])
    assert [message.status for message in joint.estimates[84:]] == [IntervalEstimate.OK] * 4


def test_silent_late_and_disordered_topics(graph, tmp_path):
    (tmp_path / "cart.yaml").write_text(CART)
    graph.smio("node", tmp_path / "cart.yaml", max_delay=0.5)
    estimates, diagnostics = graph.listen(IntervalEstimate, "/smio/estimate"), Diagnostics(graph)
    commands, imu = graph.publisher(TwistStamped, "/command"), graph.publisher(Imu, "/imu")

    def tick(first, last):
        for step in range(first, last):
            imu.publish(stamped(Imu(), step / 10))

    tick(0, 10)
    graph.spin_for(0.05)
    commands.publish(command(0, 1.0))  # after the steps that need it, but within the delay
    graph.wait(lambda: len(estimates) == 10)
    assert estimates[9].lower[0] < 0.9 < estimates[9].upper[0] < 0.91
    assert (
        estimates[9].upper[0] - estimates[9].lower[0]
        > estimates[5].upper[0] - estimates[5].lower[0]
    )
    diagnostics.wait_for("silent: y on /fix (no publisher)")

    commands.publish(command(0.5, -1.0))  # too late
    graph.spin_for(0.1)
    tick(10, 11)
    graph.wait(lambda: len(estimates) == 11)
    assert estimates[10].lower[0] < 0 < estimates[10].upper[0] < 0.02
    assert estimates[10].status == IntervalEstimate.RECOVERING

    fixes = graph.publisher(PointStamped, "/fix")
    fixes.publish(stamped(PointStamped(), 0.2))
    zero = stamped(Imu(), 1.1)
    zero.orientation.w = 0.0
    imu.publish(zero)
    graph.wait(lambda: len(estimates) == 12)
    # If the IMU's message overtakes the fix, that is held for a while, in case time has jumped.
    graph.wait(lambda: "late" in diagnostics.drops())
    assert diagnostics.drops() == {"late_input": 1, "late": 1, "bad_quaternion": 1}


def test_a_wrong_type_or_field_is_named_with_the_fields_that_exist(graph, tmp_path):
    text = CART.replace("point.x", "point.q").replace(
        "field: twist", "type: geometry_msgs/TwistStamped, field: twist"
    )
    (tmp_path / "cart.yaml").write_text(text)
    process, diagnostics = graph.smio("node", tmp_path / "cart.yaml"), Diagnostics(graph)
    graph.node.create_publisher(PointStamped, "/fix", 1)
    graph.node.create_publisher(Twist, "/command", 1)
    diagnostics.wait_for("has no 'q'. The fields there are: x, y, z")
    diagnostics.wait_for("is geometry_msgs/msg/Twist, not geometry_msgs/msg/TwistStamped")
    assert "linear, angular" in process.output and process.stop() == 0


def test_headerless_messages_follow_simulated_time_and_a_pause_is_no_silence(graph, tmp_path):
    (tmp_path / "cart.yaml").write_text(CART.partition("outputs")[0].replace("twist.", ""))
    graph.smio("node", tmp_path / "cart.yaml", use_sim_time="true", silence_timeout=0.2)
    estimates, diagnostics = graph.listen(IntervalEstimate, "/smio/estimate"), Diagnostics(graph)
    clock, commands = graph.publisher(Clock, "/clock"), graph.publisher(Twist, "/command")
    for step in range(3):
        now = Clock()
        now.clock.sec = START + step
        clock.publish(now)
        graph.spin_for(0.3)
        commands.publish(command(0, 1.0).twist)
        graph.wait(lambda n=step: len(estimates) > n)
    graph.spin_for(0.6)
    assert [time_of(message) for message in estimates] == [0, 1, 2]
    assert estimates[2].lower[0] < 2 < estimates[2].upper[0] < 2.1
    assert diagnostics.drops() == {} and diagnostics.latest.status[1].message == "ok"


STALLING = """import time
from smio_ros.cli.main import console
from smio_ros.observer.stepper import Stepper

def advance(stepper, *given, usual=Stepper.advance):
    time.sleep(3 * (stepper.place is None))
    return usual(stepper, *given)

Stepper.advance = advance
console()"""


@pytest.mark.parametrize("is_simulated", [False, True])
def test_messages_that_come_while_the_node_is_busy_keep_their_times(graph, tmp_path, is_simulated):
    text = CART.replace("period: 0.1", "max_step: 1").replace("twist.", "").partition("  tilt")[0]
    (tmp_path / "cart.yaml").write_text(text + "observer: {max_delay: 0}")
    words = "node", tmp_path / "cart.yaml", "--ros-args", "-p", f"use_sim_time:={is_simulated}"
    graph.start(sys.executable, "-c", STALLING, *words, "-p", "max_lag:=9.0")
    estimates, diagnostics = graph.listen(IntervalEstimate, "/smio/estimate"), Diagnostics(graph)
    commands, fixes = graph.publisher(Twist, "/command"), graph.publisher(PointStamped, "/fix")
    clock = graph.publisher(Clock, "/clock") if is_simulated else None
    sent = []
    for step in range(8):  # a fix, and a command with no header, in turn
        sent.append((START + step / 2 if clock else wall_time()) - START)
        if clock:
            clock.publish(Clock(clock=stamped(PointStamped(), sent[-1]).header.stamp))
            graph.spin_for(0.1)
        commands.publish(Twist()) if step % 2 else fixes.publish(stamped(PointStamped(), sent[-1]))
        graph.spin_for(0.5)
    graph.wait(lambda: estimates and time_of(estimates[-1]) > sent[-1] - 0.2)
    assert diagnostics.drops() == {}
    assert [time_of(each) for each in estimates] == pytest.approx(sent, abs=0.2)


SLOW_STEPS = """import time
from smio_ros.cli.main import console
from smio_ros.observer.parts import Parts
step = Parts.step
Parts.step = lambda *given: time.sleep(0.02) or step(*given)
console()"""


@pytest.mark.parametrize("is_busy", [False, True])
def test_a_late_reading_is_used_in_idle_time_unless_there_is_none(graph, tmp_path, is_busy):
    text = CART.replace("initial: 0, ", "").partition("  tilt")[0]
    (tmp_path / "cart.yaml").write_text(text + "observer: {max_delay: 0, max_latency: 30}")
    words = "node", tmp_path / "cart.yaml", "--ros-args", "-p", "max_lag:=9.0"
    graph.start(sys.executable, "-c", SLOW_STEPS, *words)
    estimates = graph.listen(IntervalEstimate, "/smio/estimate")
    commands = graph.publisher(TwistStamped, "/command")
    fixes = graph.publisher(PointStamped, "/fix")

    def width_at(step):
        commands.publish(command(step / 10, 0.0))
        graph.wait(lambda: len(estimates) > step)
        return estimates[step].upper[0] - estimates[step].lower[0]

    assert min(map(width_at, range(50))) > 100
    fixes.publish(stamped(PointStamped(), 0.1))
    graph.spin_for(0.1)
    assert width_at(50) > 100
    graph.spin_for(0 if is_busy else 3)
    for step in range(51, 55):
        commands.publish(command(step / 10, 0.0))
    assert width_at(55) < 0.3 and (is_busy or estimates[51].upper[0] < 0.3)


def test_a_flood_stays_correct_and_fresh_and_diagnostics_say_so(graph):
    rows = simulated(JOINT, 3000)
    messages = [joint_state(row) for row in rows]
    joint = Joint(graph, max_lag=0.05, queue_size=5000)
    for message in messages:
        joint.publisher.publish(message)
    graph.wait(lambda: joint.estimates and time_of(joint.estimates[-1]) == rows[-1].time)
    assert_truth_inside(joint.estimates, rows=rows)
    joint.diagnostics.wait_for("overloaded")
    values = joint.diagnostics.fresh()
    assert int(values["steps"]) + int(values["dropped_overload"]) == 3000
    assert int(values["steps"]) - int(values["hurried"]) < 1000 and values["backlog"] == "0"


def test_inputs_that_the_transport_lost_are_not_held(graph):
    joint = Joint(graph, queue_size=5)
    for start in range(0, 40, 4):
        joint.send(ROWS[start : start + 4])
    joint.process.popen.send_signal(signal.SIGSTOP)
    for row in ROWS[40:140]:
        joint.publisher.publish(joint_state(row))
    joint.process.popen.send_signal(signal.SIGCONT)
    graph.wait(lambda: time_of(joint.estimates[-1]) == ROWS[139].time)
    assert_truth_inside(joint.estimates)
    assert joint.diagnostics.drops() == {"lost": 140 - len(joint.estimates)}


def test_a_command_that_was_missed_while_subscribing_again_is_not_the_old_one(graph, tmp_path):
    (tmp_path / "cart.yaml").write_text(
        CART.replace("field: twist", "sent: on_change, field: twist")
    )
    graph.smio("node", tmp_path / "cart.yaml")
    estimates, diagnostics = graph.listen(IntervalEstimate, "/smio/estimate"), Diagnostics(graph)
    commands, imu = graph.publisher(TwistStamped, "/command"), graph.publisher(Imu, "/imu")
    commands.publish(command(0, 1.0))
    graph.wait(lambda: estimates)
    graph.node.destroy_publisher(commands)
    restarted = graph.node.create_publisher(TwistStamped, "/command", qos_profile_sensor_data)
    restarted.publish(command(0.1, -1.0))  # before the node can hear it
    graph.wait(restarted.get_subscription_count)
    imu.publish(stamped(Imu(), 0.5))
    graph.wait(lambda: time_of(estimates[-1]) == 0.5)
    assert estimates[-1].lower[0] < 0.1 - 0.4 < estimates[-1].upper[0]
    assert diagnostics.drops() == {"lost": 1}


def test_no_estimate_rests_on_an_index_that_two_publishers_contest(graph):
    joint = Joint(graph)
    gripper = graph.publisher(JointState, "/joint_states")
    graph.spin_for(0.3)
    for row in ROWS[:10]:
        finger = joint_state(row)
        finger.name, finger.position = ["finger"], [0.5]
        gripper.publish(finger)
        graph.spin_for(0.01)
        joint.publisher.publish(joint_state(row))
    graph.wait(lambda: "elbow" in joint.process.output and "finger" in joint.process.output)
    graph.wait(lambda: joint.estimates and time_of(joint.estimates[-1]) == ROWS[9].time)
    assert_truth_inside(joint.estimates)
