import os

from smio_ros.ros import loopback_only

os.environ.update(loopback_only(), OPENBLAS_NUM_THREADS="1")
