"""A realization as a function from inputs to outputs, all that the reduction knows of a simulator."""
