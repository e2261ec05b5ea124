"""The race on linear and quadratic programs."""
