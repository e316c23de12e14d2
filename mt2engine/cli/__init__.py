"""The command line: parsing its arguments and calling the engine."""
