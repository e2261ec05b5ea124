#!/usr/bin/env python3
"""Gradient descent against Nesterov's method, with and without restarts, on least squares.

Usage: acceleration.py [FOLDER]
"""

from common import Json, analyze, noisy_line, run, save_plot, upload

REDUCTION = 1e-9


def main() -> None:
    problem = {"type": "least_squares", "dataset": upload(*noisy_line(2000, 1000, noise=1))}
    theory = analyze(problem)
    print("L = {L:.0f}, mu = {mu:.1f}, L/mu = {condition_number:.1f}".format(**theory))
    period = theory["restart_period"]
    methods: dict[str, Json] = {
        "gradient descent, step 1/L": {"method": "gradient"},
        "Nesterov": {"method": "nesterov", "restart": "none"},
        f"Nesterov, restarted every {period}": {"method": "nesterov", "restart": "theory"},
    }
    jobs = [
        run(name, problem, tolerance=0, max_iterations=700, trace_every=1, **settings)
        for name, settings in methods.items()
    ]
    print(f"iterations to shrink the gradient by {REDUCTION}:")
    for job in jobs:
        norms = [point["gradient_norm"] for point in job.trace()]
        count = next((k for k, norm in enumerate(norms) if norm <= REDUCTION * norms[0]), "more")
        print(f"  {job.name:32}{count:>5}")
    save_plot("acceleration.svg", jobs, y="gradient_norm")


if __name__ == "__main__":
    main()
