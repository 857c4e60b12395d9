"""The monitor's fences, its watched pose, and ~/stop."""

import math
import random
import re

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from matplotlib.path import Path
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool
from visualization_msgs.msg import MarkerArray

from smio_ros import SmioError
from smio_ros.msg import BestEstimate, IntervalEstimate
from smio_ros.ros.tools.fence import Fence, fence_from
from smio_ros.ros.tools.watched_pose import WatchedPose
from support import ROOT
from support.robot import LATCHED, stamped, time_of

CART = """format: 1
period: 0.1
states:
  x: {range: [-99, 99], next: x + dt*v, noise: 0.01}
  y: {range: [-99, 99], next: y, noise: 0.01}
inputs: {v: {range: [-1, 1], topic: /cart, field: twist.twist.linear.x}}
outputs:
  fix_x: {value: x, noise: 0.1, topic: /cart, field: pose.pose.position.x}
  fix_y: {value: y, noise: 0.1, topic: /cart, field: pose.pose.position.y}
odometry: {pose: {x: x, y: y}, twist: {vx: v}}
"""


def test_a_fence_holds_just_when_no_place_of_the_robot_is_on_the_wrong_side():
    rng, outcomes = random.Random(0), set()
    for _ in range(300):
        turns = sorted(rng.uniform(0, math.tau) for _ in range(rng.randint(3, 7)))
        corners = [(r * math.cos(a), r * math.sin(a)) for a in turns for r in [rng.uniform(1, 6)]]
        x, y = ((low, low + rng.uniform(0, 2)) for low in (rng.uniform(-3, 3) for _ in "xy"))
        radius, keeps_in = rng.choice([0, 0.4]), rng.random() < 0.5
        ring = np.array([*corners, corners[0]])
        outline = np.linspace(ring[:-1], ring[1:], 1000).reshape(-1, 2)
        gap = np.hypot(*(outline - np.clip(outline, *zip(x, y, strict=True))).T).min()
        right_side = Path(ring).contains_point((np.mean(x), np.mean(y))) == keeps_in
        if not radius < gap < radius + 0.01:  # the outline's points are that far apart
            outcomes.add((keeps_in, holds := Fence(corners, keeps_in, radius).holds(x, y)))
            assert holds == (right_side and gap > radius)
    assert len(outcomes) == 4
    assert not Fence(corners, False, 0).holds((50, 51), (math.nan, math.inf))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("fence.insid.yard", [0, 0, 1, 0, 1, 1]),
        ("fence.inside.yard", [0, 0, 1, 0, 1, 1, 5]),
        ("fence.inside.yard", [0, 0, 1, 0, 0, 0]),
        ("fence.outside.pond", [0, 0, 1, 0, 1, math.nan]),
        ("fence.outside.pond", "[[0, 0], [1, 0], [1, 1]"),
        ("fence.outside.pond", 3),
    ],
)
def test_a_fence_that_is_miswritten_is_refused_by_name(name, value):
    with pytest.raises(SmioError, match=name):
        fence_from(name, value, 0.0)


@pytest.mark.parametrize("kind", [PoseStamped, PoseWithCovarianceStamped, Odometry])
def test_a_pose_is_judged_at_its_own_stamp(kind):
    watched = WatchedPose(["x", "y", "yaw"], margin=0.1, longest_gap=1.5)

    def problems(time, x, yaw=-3.1, frame="map"):
        message = stamped(kind(), time)
        pose, message.header.frame_id = getattr(message.pose, "pose", message.pose), frame
        pose.position.x = x
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        watched.add_pose(message)
        return list(watched.problems())

    assert problems(2, 2.0) == []  # it waits for the bounds
    for time in (0, 1, 2, 3, 9):
        estimate = stamped(IntervalEstimate(), time)
        estimate.header.frame_id = "map"
        watched.add_bounds(estimate, {"x": (time - 0.1, time + 0.1), "y": (0, 0), "yaw": (3, 3.3)})
    assert list(watched.problems()) == problems(0.5, 0.5) == problems(1, 1.19) == [""]
    assert problems(1, 3.0) == ["its x is 3, but must be in [0.9, 1.1]"]
    assert "its yaw" in problems(1, 1.0, yaw=-2.9)[0] and "nan" in problems(1, math.nan)[0]
    assert "frame odom" in problems(1, 1.0, frame="odom")[0]
    assert problems(5, 5.0) == problems(-1, 0.0) == []  # no bounds are near


def test_the_guides_parameter_file_gives_its_fences_and_a_misspelled_one_is_named(graph, tmp_path):
    guide = (ROOT / "docs/robot-localization.md").read_text()
    (tmp_path / "safety.yaml").write_text(re.search(r"(?s)```yaml\n(.*?)```", guide)[1])
    files = "--params-file", tmp_path / "safety.yaml"
    monitor = graph.smio("monitor", ros=files, **{"fences.inside.shed": "[0,0,1,0,1,1]"})
    drawn = graph.listen(MarkerArray, "/smio_monitor/markers", LATCHED)
    graph.wait(lambda: drawn)
    assert {each.ns for each in drawn[0].markers} == {"fence.inside.yard", "fence.outside.pond"}
    assert "'fences' is unknown. Did you mean 'fence'?" in monitor.output


def test_stop_is_true_when_a_watched_pose_drifts_and_before_a_fence_is_crossed(graph, tmp_path):
    """The cart drives at 1 m/s towards a thin wall at 6 m. The other estimator errs for a while."""
    (tmp_path / "cart.yaml").write_text(CART)
    fences = {
        "fence.inside.yard": "[-5,-5,20,-5,20,5,-5,5]",
        "fence.outside.wall": "'[[6, -3], [6.01, -3], [6, 3]]'",
    }
    graph.smio("node", tmp_path / "cart.yaml", use_sim_time="true", prediction_rate=10)
    graph.smio(
        "monitor",
        **{"use_sim_time": "true", "clear_after": 3, "robot_radius": 0.3, "watched_topic": "ekf"},
        **fences,
    )
    alarms = graph.listen(DiagnosticArray, "/smio_monitor/alarms", LATCHED)
    stops, drawn = (
        graph.listen(Bool, "/smio_monitor/stop"),
        graph.listen(MarkerArray, "/smio_monitor/markers"),
    )
    filtered = graph.listen(Odometry, "/smio/odometry/filtered")
    best, ahead = (
        graph.listen(BestEstimate, f"/smio/best_{n}") for n in ("estimate", "prediction")
    )
    clock, cart = graph.publisher(Clock, "/clock"), graph.publisher(Odometry, "/cart")
    other, raised = graph.node.create_publisher(Odometry, "/ekf", 100), {}

    def drive(now, x, speed, error=0.0):
        message = stamped(Odometry(), now)
        message.pose.pose.position.x, message.twist.twist.linear.x = x, speed
        clock.publish(Clock(clock=message.header.stamp))
        cart.publish(message)
        message.pose.pose.position.x += error
        other.publish(message)
        graph.wait(lambda: filtered and time_of(filtered[-1]) == now)
        graph.spin_for(0.03)
        return {
            s.name for each in alarms[-1:] for s in each.status if s.level != DiagnosticStatus.OK
        }

    tick = -600
    while drive(tick / 10, 0.0, 0.0) or not (other.get_subscription_count() and ahead and stops):
        tick += 1  # parked, until all have found each other
    for step in range(57):
        x = step / 10
        raised[x] = drive((tick + 1 + step) / 10, x, 1.0, 0.5 * (1 <= x < 2)), stops[-1].data
    assert raised[0.9] == raised[3.0] == raised[4.5] == (set(), False)
    assert raised[1.9] == ({"watched pose has left"}, True)
    assert raised[5.5] == ({"fence.outside.wall may be crossed soon"}, True)
    assert len(stops) > 40 and list(best[-1].best) == pytest.approx([5.6, 0], abs=0.11)
    assert ahead[-1].best[0] == pytest.approx(6.1, abs=0.21)
    assert filtered[-1].pose.pose.position.x == pytest.approx(5.6)
    wall = next(each for each in drawn[-1].markers if each.ns == "fence.outside.wall")
    assert [point.x for point in wall.points] == [6, 6.01, 6, 6] and wall.color.g < 0.2
