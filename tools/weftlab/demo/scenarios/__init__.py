"""One file a scenario. The first line of each is its summary in `tools/demo --help`."""
