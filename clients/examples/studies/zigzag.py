#!/usr/bin/env python3
"""Exact line search on the quadratic diag(100, 1), where each step undoes part of the last.

Usage: zigzag.py [FOLDER]
"""

from common import Job, run, save_plot

PROBLEM = {"type": "quadratic", "P": [[100, 0], [0, 1]]}
STARTS = [[1, 80], [1, 30], [1, 10]]
ITERATIONS = 40


def descend(start: list[int], iterations: int) -> Job:
    name = f"from {tuple(start)}"
    return run(name, PROBLEM, method="gradient", step="exact", x0=start, max_iterations=iterations)


def main() -> None:
    print("iterates:")
    for count in range(5):
        first, second = descend(STARTS[0], count).result["x"]
        print(f"  {count}  ({first:7.4f}, {second:8.4f})")
    jobs = [descend(start, ITERATIONS) for start in STARTS]
    print(f"share of the objective left by a step; at worst (99/101)^2 = {(99 / 101) ** 2:.4f}:")
    for job in jobs:
        trace = job.trace()
        rate = (trace[-1]["objective"] / trace[0]["objective"]) ** (1 / trace[-1]["iteration"])
        print(f"  {job.name:16}{rate:.4f}")
    save_plot("zigzag.svg", jobs, y="gradient_norm")


if __name__ == "__main__":
    main()
