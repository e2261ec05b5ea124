#!/usr/bin/env python3
"""The subgradient method's average on least absolute deviations, under theory's bound.

Usage: subgradient_bound.py [FOLDER]
"""

import math
import sys

from common import analyze, noisy_line, run, save_plot, upload

ITERATIONS = 10_000


def main() -> None:
    problem = {
        "type": "fit",
        "loss": "absolute",
        "dataset": upload(*noisy_line(200, 20, noise=0.5)),
        "intercept": False,  # no set bounds an intercept, so R would be unknown
        "constraint": {"type": "l2_ball", "radius": 2},
    }
    theory = analyze(problem)
    print("R = {R:.3g}, M = {M:.3g}".format(**theory))
    minimum = run("minimum", problem).result["lower_bound"]
    steps = {
        "step R/(M√k)": "diminishing",
        f"constant step R/(M√{ITERATIONS})": theory["R"] / (theory["M"] * math.sqrt(ITERATIONS)),
    }
    common = {"method": "subgradient", "output": "average", "max_iterations": ITERATIONS}
    jobs = [run(name, problem, "solve", step=step, **common) for name, step in steps.items()]
    for job in jobs:
        trace = job.trace()[1:]
        error, bound = trace[-1]["objective"] - minimum, trace[-1]["bound"]
        share = max((point["objective"] - minimum) / point["bound"] for point in trace)
        print(f"  {job.name:28}error {error:.1e}, bound {bound:.2f}; at most {share:.1%} of it")
        if share > 1:
            sys.exit("the bound was passed")
    save_plot("subgradient_bound.svg", jobs, optimum=minimum)


if __name__ == "__main__":
    main()
