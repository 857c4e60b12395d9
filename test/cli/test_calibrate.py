import re
from pathlib import Path

import numpy as np
import pytest

from smio_ros import load_model
from support import assert_sound, example, example_text, late_widths, recorded, run, simulated

JOINT = example("joint")


def write_guess(name, factor):
    """The example, with every noise bound and Lipschitz constant off by a factor."""
    pattern = r"(noise: |lipschitz: \{\w+: )([0-9.e-]+)"
    Path("guess.yaml").write_text(
        re.sub(pattern, lambda m: f"{m[1]}{float(m[2]) * factor:g}", example_text(name))
    )


def assert_fits_another_log():
    model, rows = load_model("new.yaml"), simulated(JOINT, 600, seed=9)
    estimates = run(model, rows)
    assert_sound(model, estimates, rows)
    assert np.all(late_widths(estimates) <= 3 * late_widths(run(JOINT, rows)))


@pytest.mark.parametrize("factor", [1 / 20, 20])
@pytest.mark.parametrize("truth", [True, False])
def test_the_joint_from_guesses_far_off(smio, factor, truth):
    write_guess("joint", factor)
    smio("simulate joint --steps 400 -o log.csv")
    if not truth:
        Path("log.csv").write_text(Path("log.csv").read_text().replace("true_", "other_"))
    printed = smio("calibrate guess.yaml log.csv -o new.yaml")
    assert "never that it is large enough" in printed and ("search" in printed) != truth
    assert_fits_another_log()
    assert Path("new.yaml").read_text().startswith("# A driven joint")


def test_the_heater_from_one_real_log_fits_another(smio):
    write_guess("heater", 1 / 20)
    printed = smio("calibrate guess.yaml -o new.yaml", recorded("heater_sine.csv"))
    assert "heater_sine.csv at time" in printed
    smio("replay new.yaml --fail-on-fault", recorded("heater_step.csv"))


def test_pins_and_all_other_text_are_kept_and_an_outlier_is_pointed_at(smio):
    text = example_text("joint", ("noise: 1.0e-3", "noise: [-1e-4, 1e-4]  # a guess"))
    Path("guess.yaml").write_text(text)
    smio("simulate joint --steps 100 -o log.csv")
    lines = [line.split(",") for line in Path("log.csv").read_text().splitlines()]
    lines[51][3] = str(float(lines[51][3]) + 0.2)
    Path("log.csv").write_text("\n".join(map(",".join, lines)))
    printed = smio(
        "calibrate guess.yaml log.csv -o new.yaml --pin encoder --pin friction --margin 2"
    )
    assert re.search(
        r"tachometer.noise: would be \d% of this without log.csv at time 1.0\n", printed
    )
    changed = set(Path("new.yaml").read_text().splitlines()[: text.count("\n")]) - set(
        text.splitlines()
    )
    assert sorted(line.split(":")[0].strip() for line in changed) == [
        "angle",
        "noise",
        "tachometer",
    ]
    assert re.search(r"noise: \[-0.00(19|2)\d*, 0.00(19|2)\d*\]  # a guess", "\n".join(changed))


def test_what_no_noise_can_explain_is_an_error(smio):
    Path("log.csv").write_text("time,torque,encoder,tachometer\n0,9,0,0\n0.02,9,0,0\n")
    assert "no bounds fit log.csv at time 0.0 (torque)" in smio(
        "calibrate joint log.csv -o new.yaml", status=2
    )
    assert not Path("new.yaml").exists()
