"""The parts of the command line: its flags, and writing files so that none is lost."""
