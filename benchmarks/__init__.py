"""Studies too long for the test suite. Run each from the root, as `python -m benchmarks.calibration`."""
