import re
import sys
from pathlib import Path

from support import ROOT


def test_the_tutorials_commands_end_in_an_alarm(graph, tmp_path):
    commands = re.findall(r"(?s)```bash\n(.*?)```", (ROOT / "docs/tutorial.md").read_text())
    graph.environment["PATH"] = f"{Path(sys.executable).parent}:{graph.environment['PATH']}"
    script = "\n".join(commands).replace("ROS_DOMAIN_ID=71", f"ROS_DOMAIN_ID={graph.domain}")
    shell = graph.start("bash", "-ec", script, cwd=tmp_path)
    assert shell.popen.wait(120) == 0, shell.output
    assert "faults: 0" in shell.output and "ALARM fault: the learned model" in shell.output
    assert "Traceback" not in shell.output
