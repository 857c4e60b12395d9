import sys

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from smio_ros.msg import Consistency, IntervalEstimate, VariableStatus


def test_alarms_are_debounced_and_clear_again(graph):
    process = graph.smio("monitor", clear_after=5, silence_timeout=2, **{"safe.x": "[0,10]"})
    alarms = graph.listen(DiagnosticArray, "/smio_monitor/alarms")
    estimates = graph.publisher(IntervalEstimate, "/smio/estimate")
    checks = graph.publisher(Consistency, "/smio/consistency")

    def raised():
        return (
            {s.name for s in alarms[-1].status if s.level != DiagnosticStatus.OK}
            if alarms
            else None
        )

    def send(count, lower, upper, fault=0):
        for _ in range(count):
            estimates.publish(
                IntervalEstimate(status=fault, names=["x"], lower=[lower], upper=[upper])
            )
            checks.publish(Consistency(status=fault, fault=fault, implicated=["gps"]))

    send(2, 11.0, 12.0, fault=1)
    send(5, 4.0, 5.0)
    send(3, 9.0, 11.0)
    graph.wait(lambda: raised() == {"x may leave"})
    assert "ALARM fault" not in process.output and "has left" not in process.output
    send(3, 11.0, 12.0, fault=1)
    graph.wait(lambda: raised() == {"x may leave", "x has left", "fault"})
    assert "ALARM fault: the known model is contradicted by gps" in process.output
    send(5, 4.0, 5.0)
    graph.wait(lambda: raised() == set())
    statuses = graph.publisher(VariableStatus, "/smio/variable_status")
    statuses.publish(VariableStatus(names=["x"], statuses=[0], lower=[4.0], upper=[5.0]))
    graph.wait(lambda: not estimates.get_subscription_count())
    graph.wait(lambda: raised() == {"silence"} and estimates.get_subscription_count())
    assert process.stop() == 0 and "Traceback" not in process.output


def test_the_demo_ends_by_itself_with_an_alarm_a_summary_and_a_plot(graph, tmp_path):
    demo = graph.start(sys.executable, "-m", "smio_ros", "demo", "--rate", 5, cwd=tmp_path)
    assert demo.popen.wait(120) == 0, demo.output
    assert "ALARM" in demo.output and "misses: 0, faults: 0" in demo.output
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
