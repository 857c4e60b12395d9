"""Arguments that several commands share."""

import argparse
import math
import os
from collections.abc import Iterable
from pathlib import Path

from ..errors import SmioError
from ..logs.cells import DATE_ORDERS
from ..logs.csv_log import CsvOptions
from ..model.settings import SETTINGS, checked
from ..model.types import TIME_UNITS


def add_model(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        nargs="?" if optional else None,
        help="a model file, or the name of an example, such as joint",
    )


def add_settings(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("tuning (overrides the model's observer section)")
    for name, setting in SETTINGS.items():
        group.add_argument(
            *dict.fromkeys([f"--{name.replace('_', '-')}", f"--{name}"]),
            dest=name,
            metavar="VALUE",
            help=f"{setting.metadata['meaning']} (default: {str(setting.default).lower()})",
            **{"nargs": "?", "const": "true"} if name == "learning" else {},  # type: ignore[arg-type]
        )
    group.add_argument(
        "--freeze",
        "--no-learning",
        dest="learning",
        action="store_const",
        const="false",
        help="the same as --learning false",
    )


def given_settings(arguments: argparse.Namespace) -> dict[str, object]:
    given = {}
    for name in SETTINGS:
        if (value := getattr(arguments, name)) is not None:
            try:
                given[name] = checked(name, value)
            except SmioError as error:
                raise SmioError(f"--{name.replace('_', '-')}: {error}") from None
    return given


def add_csv_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("CSV logs (needed only where a file is ambiguous)")
    group.add_argument("--time-unit", choices=TIME_UNITS, help="of the time column (default: s)")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    group.add_argument("--date-order", choices=DATE_ORDERS, help="for dates such as 01/02/2024")


def csv_options(arguments: argparse.Namespace) -> CsvOptions:
    return CsvOptions(arguments.time_unit, arguments.decimal, arguments.date_order)


def positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give a positive number, not '{text}'")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[str | Path | None]) -> None:
    """Refuses, before any work is done, an output that cannot be written or would harm an input."""
    taken = [Path(path) for path in inputs if path]
    taken += [path.parent for path in taken if path.name == "metadata.yaml"]
    for output in filter(None, outputs):
        target = output.resolve()
        for other in taken:
            same = os.path.exists(target) and other.exists() and target.samefile(other)
            if same or other.resolve() in (target, *target.parents):
                raise SmioError(f"{output}: would overwrite {other}. Name another output.")
        if not target.parent.is_dir():
            raise SmioError(f"{output}: the folder {output.parent} does not exist. Create it.")
        if os.path.isdir(target):
            raise SmioError(f"{output}: a folder of this name already exists. Name another output.")
        taken.append(output)
