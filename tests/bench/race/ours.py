"""The daemon's side of the race."""

from dataclasses import dataclass

import numpy as np

from race.daemon import Daemon, Json, job_for
from race.problem import ACCURACY, Answer, Array, Judge, Problem, relative_error

TIME_LIMIT = 30
# Two evaluations of one objective may differ by this share of it.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Run:
    seconds: float
    upload_seconds: float
    result: Json
    objectives: Array

    @property
    def fits(self) -> list[Json]:
        return list(self.result.get("path") or [self.result])

    def reported(self, name: str) -> Array:
        return np.array([fit[name] for fit in self.fits], dtype=float)

    @property
    def lower_bounds(self) -> Array:
        """NaN where there is none. A path gives gaps in their place."""
        if "path" not in self.result:
            return self.reported("lower_bound")
        return self.reported("objective") - self.reported("gap")


def answer_in(problem: Problem, result: Json, seconds: float) -> Answer:
    if not problem.path:
        return Answer(seconds, np.array(result["x"], float), np.array(result["intercept"], float))
    x = np.zeros((problem.outputs, problem.columns))
    for row, fit in zip(x, result["path"], strict=True):
        row[fit["x"]["indices"]] = fit["x"]["values"]
    return Answer(seconds, x, np.array([fit["intercept"] for fit in result["path"]], float))


def run(daemon: Daemon, file: bytes, judge: Judge, tolerance: float = ACCURACY) -> Run:
    """The first job on a dataset that was uploaded for it."""
    algorithm = {"tolerance": tolerance, "time_limit": TIME_LIMIT}
    with daemon.fresh_dataset(file) as upload:
        seconds, result = daemon.solve(job_for(judge.problem, upload.body["id"], algorithm))
    objectives = judge.score(answer_in(judge.problem, result, seconds))
    return Run(seconds, upload.seconds, result, objectives)


def false_claims(run: Run, judge: Judge) -> list[str]:
    """What the outside evaluation contradicts. None of it is allowed at any tolerance."""
    claims = []
    if not np.allclose(run.reported("objective"), run.objectives, rtol=100 * ROUNDING, atol=0):
        claims.append("the objective reported is not the objective at x")
    excess = relative_error(np.nan_to_num(run.lower_bounds), judge.least)
    if excess > ROUNDING:
        claims.append(f"the lower bound is above the least objective seen, by {excess:.1e} of it")
    return claims


def shortfalls(run: Run, judge: Judge) -> list[str]:
    """Why a timed run does not count as finished."""
    reasons = [f"ended as {fit['status']}" for fit in run.fits if fit["status"] != "optimal"]
    if not judge.accepts(run.objectives):
        reasons.append(f"the relative error is {relative_error(run.objectives, judge.least):.1e}")
    return reasons
