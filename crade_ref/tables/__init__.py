"""Users' files and data frames in, arrays and notes out. docs/files.md is the manual."""

from crade_ref.tables.readers import Experiment, read_experiment, read_population

__all__ = ["Experiment", "read_experiment", "read_population"]
