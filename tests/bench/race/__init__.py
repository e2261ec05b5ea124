"""Times the daemon against other solvers. `make race ARGS=--help` lists the options."""
