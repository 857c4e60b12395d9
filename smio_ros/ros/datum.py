"""The origin of a model's east, north and up: reported, and kept over every kind of restart."""

import math
from contextlib import ExitStack
from pathlib import Path

from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, NavSatStatus

from ..errors import SmioError
from ..logs.datum_file import load_datum, save_datum
from ..messages.geodesy import Datum
from ..model.types import Geodetic, Model
from .parameters import Parameters
from .publishers import LATCHED


class DatumPublisher:
    """`earlier` is the datum that this node had when it was last configured with this model."""

    def __init__(
        self,
        node: Node,
        model: Model,
        earlier: Geodetic | None,
        parameters: Parameters,
        resources: ExitStack,
    ) -> None:
        # What was learned over a position holds only from the datum that it was learned with.
        learned = parameters["learned_model"]
        path = parameters["datum_file"] or (learned and f"{learned}.datum")
        self._path = Path(path).expanduser() if path else None
        if self._path and not self._path.resolve().parent.is_dir():
            name = "datum_file" if parameters["datum_file"] else "learned_model"
            raise SmioError(f"parameter {name}: the folder of {path} does not exist. Create it.")
        self._saved = load_datum(self._path) if self._path else None
        kept, given = self._saved or earlier, model.datum
        # The model has the last word, but it may leave the altitude to the first fix.
        if given and not (kept and kept[:2] == given[:2] and math.isnan(given.altitude)):
            kept = self._saved = given
        self.datum = Datum(kept)
        self.problem = ""  # why it could not be saved
        self._node = node
        self._frame = parameters["frame_id"]
        self._reported: Geodetic | None = None
        self._publisher = node.create_publisher(NavSatFix, "~/datum", LATCHED)
        resources.callback(node.destroy_publisher, self._publisher)

    def report_if_new(self) -> None:
        position = self.datum.position
        if position is None or position is self._reported:
            return
        self._reported = position
        self._node.get_logger().info(f"positions are measured from datum: {position}")
        fix = NavSatFix(**{name: float(value) for name, value in position._asdict().items()})
        fix.header.stamp = self._node.get_clock().now().to_msg()
        fix.header.frame_id, fix.status.status = self._frame, NavSatStatus.STATUS_FIX
        self._publisher.publish(fix)
        if self._path and position is not self._saved:
            try:
                save_datum(self._path, position)
            except SmioError as error:
                self.problem = str(error)
                self._node.get_logger().error(self.problem)
