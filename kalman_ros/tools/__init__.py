"""The command line: replay, check, tune, the report, the simulator and the examples."""
