"""The width targets and fault logs, at default settings. benchmarks/cases.py has the targets."""

import numpy as np
import pytest

from benchmarks import outliers
from benchmarks.cases import CASES, CORA_FINAL_WIDTHS, replayed
from smio_ros import Status
from smio_ros.reports.summary import Summary
from support import example, recorded


def scored(model, log, **settings):
    results, summary = list(replayed(model, recorded(log), **settings)), Summary(model)
    return [estimate for estimate, _ in results], [bool(summary.missed(*each)) for each in results]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.label)
def test_widths_are_within_their_targets(case):
    estimates, missed = scored(case.load(), case.log)
    assert len(estimates) == case.steps
    assert not any(missed) and {e.status for e in estimates} == {Status.OK}
    assert np.all(case.widths([e.upper - e.lower for e in estimates]) <= case.targets)


@pytest.mark.parametrize("case", outliers.CASES[:4], ids=lambda case: f"{case.log}, {case.among}")
def test_widths_with_outliers_are_within_their_targets(case):
    recorded(case.log)
    widths, summary = case.run()
    assert summary.statuses.keys() == {Status.OK} and not summary.misses
    assert np.all(widths <= 1.3 * np.array(case.reference))
    assert summary.outliers.total() == 24 * (case.log == "glitches.csv")


def test_the_tanks_are_narrower_than_in_cora():
    last = scored(example("tanks"), "tanks_cora.csv")[0][-1]
    ratios = (last.upper - last.lower) / CORA_FINAL_WIDTHS
    assert ratios.mean() < 0.55 and ratios.max() <= 1.02


def test_the_tachometer_fault_is_named_at_once_and_recovered_from():
    estimates, missed = scored(example("joint"), "joint_sensor_fault.csv")
    assert next(k for k, e in enumerate(estimates) if e.status != Status.OK) == 500
    assert {name for e in estimates for name in e.implicated} == {"tachometer"}
    assert {e.status for e in estimates[700:]} == {Status.OK} and not any(missed)


def test_wear_is_proven_in_time():
    estimates, _ = scored(example("joint"), "joint_wear.csv")
    assert 1500 <= next(k for k, e in enumerate(estimates) if e.status != Status.OK) <= 1700
