"""What the node publishes besides its estimate, and what the monitor makes of it."""

import math

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PointStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, NavSatFix
from std_srvs.srv import Trigger

from smio_ros.msg import IntervalEstimate, VariableStatus
from support import biased, example, simulated
from support.robot import LATCHED, Diagnostics, stamped, time_of

CART = """format: 1
period: 0.1
states:
  x: {range: [-99, 99], next: x + dt*v}
  v: {range: [-2, 2], initial: [0.9, 1.1], next: v, noise: 0.02}
outputs: {fix: {value: x, noise: 0.01, topic: /fix, field: point.x}}
"""
WALKER = """format: 1
period: 1
states:
  x: {range: [-999, 999], next: x + drift, noise: 200}
  y: {range: [-999, 999], next: y, noise: 200}
  blind: {range: [-1, 1], next: blind}
unknowns: {drift: {kind: static, range: [-1, 1], lipschitz: {y: 0.01}}}
outputs:
  east: {value: x, noise: 2, topic: /fix, field: east}
  north: {value: y, noise: 3, topic: /fix, field: north}
odometry: {pose: {x: x, y: y}}
"""


def raised(alarms):
    return {s.name: s.message for s in alarms[-1].status if s.level != DiagnosticStatus.OK}


def test_the_alarm_comes_before_a_robot_with_silent_sensors_leaves_its_safe_region(graph, tmp_path):
    """The cart drives at 1 m/s towards a wall at 4 m, and its sensor stops after a second."""
    (tmp_path / "cart.yaml").write_text(CART)
    ahead = {"prediction_rate": 10, "prediction_lead": 1}
    graph.smio("node", tmp_path / "cart.yaml", use_sim_time="true", **ahead)
    graph.smio("monitor", use_sim_time="true", silence_timeout=99, **{"safe.x": "[-4,4]"})
    alarms = graph.listen(DiagnosticArray, "/smio_monitor/alarms", LATCHED)
    estimates = graph.listen(IntervalEstimate, "/smio/estimate")
    predictions = graph.listen(IntervalEstimate, "/smio/prediction")
    clock, fixes = graph.publisher(Clock, "/clock"), graph.publisher(PointStamped, "/fix")
    alarm_at = None
    for tick in range(-400, 0):  # with no data it may be anywhere, as the monitor will soon hear
        clock.publish(Clock(clock=stamped(PointStamped(), tick / 10).header.stamp))
        graph.spin_for(0.1)
        if alarms and "x may leave soon" in raised(alarms):
            break
    for now in (tick / 10 for tick in range(40)):
        fix = stamped(PointStamped(), now)
        fix.point.x = now
        clock.publish(Clock(clock=fix.header.stamp))
        graph.wait(lambda t=now: predictions and time_of(predictions[-1]) > t + 0.95)
        if now < 1:
            fixes.publish(fix)
            graph.wait(lambda t=now: estimates and time_of(estimates[-1]) == t)
        graph.spin_for(0.03)
        if now > 1.5 and "x may leave soon" in raised(alarms):
            alarm_at = now
            break
    assert alarm_at and 2 < alarm_at < 4 and len(estimates) == 10
    assert list(raised(alarms)) == ["x may leave soon"]
    assert all(m.lower[0] <= time_of(m) <= m.upper[0] for m in predictions if time_of(m) > 1)
    widths = [m.upper[0] - m.lower[0] for m in predictions if time_of(m) > 2]
    assert widths == sorted(set(widths)) and len(widths) > 10


def test_a_fault_is_about_its_own_joint_for_subscribers_diagnostics_and_the_monitor(graph):
    safe = {"safe.speed0": "[-4,4]", "safe.speed2": "[-4,4]"}
    graph.smio("node", "arm", max_lag=60, prediction_rate=2, prediction_lead=0)
    graph.smio("monitor", silence_timeout=99, **safe)
    alarms = graph.listen(DiagnosticArray, "/smio_monitor/alarms", LATCHED)
    statuses, diagnostics = (
        graph.listen(VariableStatus, "/smio/variable_status"),
        Diagnostics(graph),
    )
    # Once it has heard a prediction, the monitor has found the observer.
    graph.wait(lambda: alarms and any("soon" in each.name for each in alarms[-1].status))
    publisher, joints = graph.publisher(JointState, "/joint_states"), range(7)
    for row in biased(simulated(example("arm"), 35), "tachometer2", 0.5, 10, 35):
        values = row.inputs | row.outputs
        position, velocity, effort = (
            [values[f"{name}{j}"] for j in joints] for name in ("encoder", "tachometer", "torque")
        )
        names = [f"joint{j}" for j in joints]
        message = JointState(name=names, position=position, velocity=velocity, effort=effort)
        publisher.publish(stamped(message, row.time))
    graph.wait(lambda: len(statuses) == 35 and "speed2 may leave" in raised(alarms))
    for message, status in ((statuses[10], VariableStatus.FAULT), (statuses[-1], 2)):
        found = {n: s for n, s in zip(message.names, message.statuses, strict=True) if s}
        assert found == dict.fromkeys(["angle2", "speed2", "friction2"], status)
    assert "speed0 may leave" not in raised(alarms)
    diagnostics.wait_for("contradict the model of angle2, speed2, friction2")
    values = diagnostics.fresh()
    assert values["not_ok"] == "angle2, speed2, friction2" and values["solver"] in (
        "kernel",
        "osqp",
    )


def test_odometry_is_measured_from_a_datum_that_outlives_the_process(graph, tmp_path):
    def fix(time, north):
        latitude = 48 + math.degrees(
            north / 6_371_240
        )  # the meridian's radius there, at that height
        message = NavSatFix(latitude=latitude, longitude=11.0, altitude=500.0)
        message.status.status = message.status.STATUS_FIX
        return stamped(message, time)

    def north_after(*fixes):
        count = len(odometry)
        graph.wait(publisher.get_subscription_count)
        graph.spin_for(0.3)
        for message in fixes:
            publisher.publish(message)
        graph.wait(lambda: len(odometry) == count + len(fixes))
        return round(odometry[-1].pose.pose.position.y, 2)

    (tmp_path / "walker.yaml").write_text(WALKER)
    options = {"learned_model": tmp_path / "site", "child_frame_id": "foot"}
    first = graph.smio("node", tmp_path / "walker.yaml", **options)
    odometry, diagnostics = graph.listen(Odometry, "/smio/odometry"), Diagnostics(graph)
    datums = graph.listen(NavSatFix, "/smio/datum", LATCHED)
    publisher = graph.node.create_publisher(NavSatFix, "/fix", 100)
    assert north_after(*(fix(k, k) for k in range(51))) == 50
    last = odometry[-1]
    assert (last.header.frame_id, last.child_frame_id) == ("map", "foot")
    assert [round(math.sqrt(v), 6) for v in last.pose.covariance[:15:7]] == [2, 3, 1000]
    diagnostics.wait_for("blind is near its whole range: no output depends on it")
    assert "latitude: 48.0" in diagnostics.fresh()["datum"] and datums[0].latitude == 48

    saved = (tmp_path / "site.datum").read_text()
    (tmp_path / "site.datum").unlink()
    for name in ("DEACTIVATE", "CLEANUP", "CONFIGURE", "ACTIVATE"):
        transition = Transition(id=getattr(Transition, f"TRANSITION_{name}"))
        assert graph.call(ChangeState, "/smio/change_state", transition=transition).success
    assert north_after(fix(60, 70)) == 70 and (tmp_path / "site.datum").read_text() == saved

    assert graph.call(Trigger, "/smio/save_learned_model").success and first.stop() == 0
    graph.wait(lambda: not publisher.get_subscription_count())
    graph.smio("node", tmp_path / "walker.yaml", **options)
    assert north_after(fix(70, 90)) == 90
