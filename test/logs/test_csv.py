import math
import random
import re

import pytest

from smio_ros import SmioError
from smio_ros.logs.csv_log import CsvLog, CsvOptions
from smio_ros.timing.drops import Cause, Drops
from support import example

JOINT = example("joint")
CLEAN = """time,torque,encoder,tachometer,true_speed,note
0.0,0.5,0.001,-1.25,1.5,café
0.02,,0.002,nan,1.5,b
0.04,0.75,,2e-3,1.5,c
0.06,1.234,0.004,0.5,1.5,d
"""


def read(tmp_path, content, **options):
    path = tmp_path / "log.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    drops = Drops(lambda *_: None)
    records = list(CsvLog(str(path), JOINT, CsvOptions(**options)).records(drops))
    start = records[0].packet.stamp
    return [
        (r.packet.stamp - start, r.packet.inputs, r.packet.outputs, r.truth.values) for r in records
    ], drops.counts


def times(form):
    return re.sub(r"(?m)^0\.(\d+)", lambda match: form.format(int(match[1].ljust(3, "0"))), CLEAN)


def test_a_clean_file(tmp_path):
    rows, drops = read(tmp_path, CLEAN)
    assert rows[1] == (20_000_000, {}, {"encoder": 0.002}, {"speed": 1.5}) and not drops
    assert rows[2][1:3] == ({"torque": 0.75}, {"tachometer": 0.002})


FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")
    },
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "tabs": CLEAN.replace(",", "\t"),
    "title": f"Run 7, torque test\nsep=,\n\n{CLEAN}",
    "comments": f"# {CLEAN}# the end\n",
    "upper case": CLEAN.upper(),
    "spaces": CLEAN.replace(",", " , "),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,\n"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "units in the header": CLEAN.replace("time,torque", "Time [s],torque (N m)"),
    "a row of units": CLEAN.replace("note\n", "note\ns,N m,rad,rad/s,rad/s,text\n"),
    "units spelled otherwise": CLEAN.replace("note\n", "note\n[sec],[N·m],radians,rad s-1,-\n"),
    "milliseconds in a row of units": times("{}").replace("note\n", "note\nms,Nm,,,,\n"),
    "milliseconds in the header": times("{}").replace("time", "time_ms"),
    "epoch": times("1700000000.{:03d}"),
    "iso stamps": times("2024-03-01T12:00:00.{:03d}+01:00"),
    "spreadsheet stamps": times("31.01.2024 12:00:00.{:03d}"),
    "american stamps": times("1/31/2024 1:00:00.{:03d} PM"),
    "time of day": times("12:00:00.{:03d}"),
    "plotjuggler": CLEAN.replace(
        "time,torque,encoder", "__time,/joint_states/effort[0],/joint_states/position[0]"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_ordinary_form_reads_as_the_clean_file_does(form, tmp_path):
    assert read(tmp_path, FORMS[form]) == read(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("content", "words", "answer"),
    [
        (times("{}"), "unit may not be seconds", {"time_unit": "ms"}),
        (times("1700000000{:03d}000000"), "too large for a time in s", {"time_unit": "ns"}),
        (times("01/02/2024 12:00:00.{:03d}"), "first or second", {"date_order": "day-first"}),
    ],
    ids=["ms", "ns", "date"],
)
def test_an_ambiguous_file_names_the_cause_and_takes_the_answer(content, words, answer, tmp_path):
    with pytest.raises(SmioError, match=words):
        read(tmp_path, content)
    assert read(tmp_path, content, **answer) == read(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace("encoder", "encodr"), ":1: no column 'encoder'.*Did you mean 'encodr'"),
        (CLEAN.replace("note", "torque"), "two columns"),
        (CLEAN.replace("time", "when"), "no column 'time'"),
        (CLEAN.replace("0.75", "0.75 Nm"), ":4: torque: '0.75 Nm' is not a number"),
        (CLEAN.replace("0.75", "1_0"), "not a number"),
        (CLEAN.replace("1.234", '"1,234"'), ":5: torque: .*thousands"),
        (CLEAN.replace(".", ","), "semicolons"),
        (CLEAN.replace("0.04,", "#DIV/0!,"), ":4: time: '#DIV/0!' is not a number"),
        (CLEAN.replace("0.04,", ","), ":4: time: empty"),
        (CLEAN.replace(",b", ',"b'), "quote"),
        (CLEAN.replace("0.06", "1e99999"), "too large"),
        (CLEAN.replace("torque", "torque [mN m]"), "no column 'torque'"),
        (CLEAN.replace("note\n", "note\ns,mN m\n"), ":2: torque is in 'mN m'.*'N m'"),
        (CLEAN.replace("note\n", "note\ns,,deg\n"), ":2: encoder is in 'deg'.*'rad'"),
        (CLEAN.replace("note\n", "note\ns,,,,rpm\n"), ":2: true_speed is in 'rpm'"),
        (CLEAN.replace("note\n", "note\nmin\n"), "unknown unit 'min'"),
        (CLEAN.replace("note\n", "note\nms\n").replace("time", "time [s]"), "another unit"),
        (times("12:00.{}"), "hours, minutes and seconds"),
        ("".join(CLEAN.splitlines(True)[i] for i in (0, 4, 3, 2, 1)), "backward"),
        (CLEAN.partition("\n")[0], "no rows"),
        ("", "no header"),
        (bytes(range(256)), "not CSV"),
    ],
    ids=lambda value: str(value)[:18],
)
def test_nothing_is_silently_misread(content, words, tmp_path):
    with pytest.raises(SmioError, match=f"log.csv.*{words}"):
        read(tmp_path, content)


def test_a_last_row_cut_short_and_a_nan_input_are_counted(tmp_path):
    rows, drops = read(tmp_path, CLEAN.replace("0.75", "NaN") + "0.08,0.1")
    assert len(rows) == 4 and math.isnan(rows[2][1]["torque"])
    assert drops == {Cause.MALFORMED: 1, Cause.NOT_FINITE: 1}


def test_a_condition_and_a_stated_noise_are_read_from_columns(tmp_path):
    keys = 'valid: "quality > 1", sigmas: 2, deviation: error, noise: 0.01'
    model, warnings = example("joint", ("noise: 0.01", keys)), []
    path, drops = tmp_path / "log.csv", Drops(lambda *_: None)

    def packets(columns):
        rows = "0,0,0,1,2,0.5\n0.02,0,0,1,1,0.5\n0.04,0,0,1,,0.5\n0.06,0,0,1,2,\n"
        path.write_text(f"time,torque,encoder,tachometer,{columns}\n{rows}")
        log = CsvLog(str(path), model, CsvOptions(), warnings.append)
        return [record.packet for record in log.records(drops)]

    read = packets("quality,/joint_states/error")
    assert [packet.outputs["tachometer"] == 1 for packet in read] == [True, False, False, True]
    assert [dict(packet.noises) for packet in read] == [
        pytest.approx({"tachometer": 1}),
        {},
        {},
        {},
    ]
    assert drops.counts == {Cause.NOT_VALID: 2} and not warnings
    assert all(packet.outputs["tachometer"] == 1 for packet in packets("qualty,error"))
    assert "no column 'quality'" in warnings[0]


def test_a_mutated_file_is_read_or_explained(tmp_path):
    rng, outcomes = random.Random(0), set()
    for _ in range(600):
        form = rng.choice(list(FORMS.values()))
        data = bytearray(form if isinstance(form, bytes) else form.encode())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.randrange(3)] = bytes(
                rng.choices(b'0199e,;.:"\n\r\t -/\xff\0#', k=rng.randrange(3))
            )
        try:
            outcomes.add(bool(read(tmp_path, bytes(data))))
        except SmioError:
            outcomes.add(False)
    assert outcomes == {True, False}
