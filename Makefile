# For a machine with no ROS. On a robot, use colcon instead.
PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= ros,dev

.PHONY: setup demo test lint benchmark

setup: $(VENV)/.messages

$(VENV)/.packages: setup.py smio_ros/policy/kernel.c
	$(PYTHON) -m venv $(VENV)
	@echo "Installing into $(VENV). The first time, this takes a minute or two."
	$(VENV)/bin/python -m pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@

$(VENV)/.messages: $(VENV)/.packages CMakeLists.txt smio_ros/cli/build_messages.py $(wildcard msg/* srv/*)
	$(VENV)/bin/smio build-messages
	touch $@

demo: setup
	$(VENV)/bin/smio demo

test: setup
	$(VENV)/bin/python -m pytest -n 2

lint: setup
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

benchmark: setup
	$(VENV)/bin/python -m benchmarks.widths
	$(VENV)/bin/python -m benchmarks.outliers
	$(VENV)/bin/python -m benchmarks.speed
