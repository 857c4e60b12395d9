"""These tests use the real rclpy over DDS. Without ROS, leave them out with --ignore=test/ros."""

import pytest


@pytest.fixture
def graph():
    from benchmarks.graph import Graph

    with Graph() as graph:
        yield graph
