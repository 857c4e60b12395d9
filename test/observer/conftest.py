import os

import pytest

from smio_ros.policy.proposers import solver_name


@pytest.fixture(params=["kernel", "osqp"])
def solver(request, monkeypatch):
    """Runs a test with each solver of the horizon."""
    if request.param == "osqp":
        monkeypatch.setenv("SMIO_SOLVER", "osqp")
    elif solver_name() != "kernel":
        assert "SMIO_SOLVER" in os.environ or not os.environ.get("CI"), "the kernel was not built"
        pytest.skip("the kernel is not built, or SMIO_SOLVER turns it off")
    return request.param
