"""Every assignment of a small population, in floats or exactly."""
