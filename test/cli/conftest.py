import pytest

from smio_ros.cli.main import main


@pytest.fixture
def smio(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, checks its status, and returns all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        assert main([*line.split(), *map(str, more)]) == status, capsys.readouterr()
        return "".join(capsys.readouterr())

    return run
