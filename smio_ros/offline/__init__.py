"""CSV, bags, simulation, calibration and plots."""
