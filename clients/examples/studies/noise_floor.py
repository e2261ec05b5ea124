#!/usr/bin/env python3
"""SGD stops improving at a level set by its step; SVRG and SAGA keep a linear rate.

Usage: noise_floor.py [FOLDER]
"""

from common import Json, noisy_line, run, save_plot, upload

ROWS = 2000
PASSES = 40
METHODS: dict[str, Json] = {
    "SGD, step 0.02": {"method": "sgd", "step": 0.02},
    "SGD, step 0.002": {"method": "sgd", "step": 0.002},
    "SVRG, step 0.02": {"method": "svrg", "step": 0.02},
    "SAGA, step 0.02": {"method": "saga", "step": 0.02},
}


def main() -> None:
    features, scores = noisy_line(ROWS, 20, noise=1)
    dataset = upload(features, [float(score > 0) for score in scores])
    problem = {"type": "fit", "loss": "logistic", "dataset": dataset, "l2": 0.01}
    minimum = run("minimum", problem, tolerance=1e-15).result["lower_bound"]
    jobs = [
        run(name, problem, tolerance=1e-13, max_passes=PASSES, trace_every=ROWS // 2, **settings)
        for name, settings in METHODS.items()
    ]
    print("objective - minimum at the end:")
    for job in jobs:
        last = job.trace()[-1]
        print(
            f"  {job.name:18}{last['objective'] - minimum:8.1e} after {last['passes']:.0f} passes"
        )
    save_plot("noise_floor.svg", jobs, x="passes", optimum=minimum)


if __name__ == "__main__":
    main()
