"""The ``misrcal`` command: argument parsing and progress bars. It has no public Python names."""
