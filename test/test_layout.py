import ast
import re
import subprocess
import sys

import smio_ros
from support import ROOT

LAYERS = [
    *("arithmetic", "model", "proof", "policy", "paper", "timing", "observer", "messages"),
    *("logs", "simulation", "reports", "calibration", "ros", "cli"),
]


def imports():
    for file in (ROOT / "smio_ros").glob("*/**/*.py"):
        package = file.relative_to(ROOT).parts[:-1]
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from ((file, package[1], alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else ()
                yield file, package[1], [*base, *(node.module or "").split(".")]


def test_imports_point_only_up_the_layers():
    inner = [
        (f, layer, name[1]) for f, layer, name in imports() if name[0] == "smio_ros" and name[1:]
    ]
    assert len(inner) > 100
    for file, layer, target in inner:
        assert target not in LAYERS[LAYERS.index(layer) + 1 :], file


def test_the_manuals_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
                slugs = [
                    re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
                ]
                assert anchor in slugs, (page, path, anchor)


def test_only_the_ros_folder_imports_rclpy():
    assert {layer for _, layer, name in imports() if name[0] == "rclpy"} == {"ros"}


def test_the_python_api_loads_no_ros():
    code = "import sys; from smio_ros import *; sys.exit('rclpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_every_file_states_the_same_version():
    for name, pattern in (("setup.py", 'version="(.*)"'), ("package.xml", "<version>(.*)<")):
        assert re.search(pattern, (ROOT / name).read_text())[1] == smio_ros.__version__
