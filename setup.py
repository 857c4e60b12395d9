"""For pip. colcon builds the package with CMakeLists.txt instead."""

from glob import glob

from setuptools import Extension, find_packages, setup

# Community wheels of ROS 2, for machines that have no ROS: the node, then what builds its messages.
ROS_WHEELS = [
    "rclpy[fastrtps]",
    "diagnostic-msgs",
    "geometry-msgs",
    "lifecycle-msgs",
    "nav-msgs",
    "rcl-interfaces",
    "rosgraph-msgs",
    "sensor-msgs",
    "std-msgs",
    "std-srvs",
    "visualization-msgs",
    "ament-cmake",
    "ament-cmake-include-directories",
    "ament-cmake-ros",
    "ament-package",
    "python-cmake-module",
    "rosidl-core-generators",
    "rosidl-default-generators",
]
JAZZY_WHEELS = ["ament-cmake-gmock", "ament-cmake-gtest", "ament-cmake-pytest"]
BUILD_TOOLS = ["catkin-pkg", "cmake>=3.21", "setuptools"]
TEST = ["matplotlib", "mpmath", "pymap3d", "pytest", "pytest-xdist"]

setup(
    name="smio_ros",
    version="0.1.0",
    description="Guaranteed state bounds, learned dynamics and proven faults, for ROS 2",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=["smio_ros*"]),
    # Where there is no compiler, the install goes on without it, and OSQP does its job.
    ext_modules=[
        Extension(
            "smio_ros.policy._kernel",
            ["smio_ros/policy/kernel.c"],
            extra_compile_args=["-O3"],
            optional=True,
        )
    ],
    data_files=[
        ("share/smio_ros", ["CMakeLists.txt", "package.xml"]),
        *((f"share/smio_ros/{n}", glob(f"{n}/*.*")) for n in ("config", "launch", "msg", "srv")),
    ],
    entry_points={"console_scripts": ["smio = smio_ros.cli.main:console"]},
    install_requires=[
        "numpy>=1.21.5",
        "scipy>=1.8",
        "osqp>=1.1,<2",
        "PyYAML>=5.4",
        "rosbags>=0.11.9,<0.12",
        "lz4",
        'backports.zstd; python_version < "3.14"',
    ],
    extras_require={
        "plot": ["matplotlib"],
        "ros": [f"ros-{name}" for name in [*ROS_WHEELS, "ament-cmake-ros-core"]] + BUILD_TOOLS,
        "jazzy": [f"ros-jazzy-{name}" for name in ROS_WHEELS + JAZZY_WHEELS] + BUILD_TOOLS,
        "test": TEST,
        "dev": [
            *TEST,
            "codac",
            "colcon-common-extensions",
            "filterpy",
            "mypy",
            "ruff",
            "types-PyYAML",
        ],
    },
)
