"""glmnet, which runs and is timed inside R. Arrays travel as files of raw doubles."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from race.peers.peer import Peer, Solve
from race.problem import Answer, Problem

SCRIPT = Path(__file__).resolve().with_name("glmnet.R")
FAMILIES = {
    "squared": "gaussian",
    "logistic": "binomial",
    "poisson": "poisson",
    "multinomial": "multinomial",
}


def version() -> str:
    question = 'cat(format(packageVersion("glmnet")), "in R", format(getRversion()))'
    reply = subprocess.run(["Rscript", "-e", question], capture_output=True, text=True, check=False)
    if reply.returncode != 0:
        raise ImportError("R has no package glmnet")
    return reply.stdout


def write_problem(problem: Problem, folder: Path) -> None:
    A = problem.by_columns()
    arrays = {
        "shape": A.shape,
        "b": problem.b,
        "lambda": problem.path or [problem.l1 or problem.l2],
        "settings": [not problem.l2, problem.intercept, 0 if problem.nonnegative else -np.inf],
    }
    if problem.is_sparse:
        arrays |= {"values": A.data, "indices": A.indices, "starts": A.indptr}
    else:
        arrays["values"] = A.ravel(order="F")
    for name, values in arrays.items():
        np.asarray(values, dtype=float).tofile(folder / name)


def prepare(problem: Problem) -> Solve:
    """The folder and R both go with the child process that calls this."""
    folder = Path(tempfile.mkdtemp(dir="."))
    write_problem(problem, folder)
    command = ["Rscript", str(SCRIPT), str(folder), FAMILIES[problem.loss]]
    pipe = subprocess.PIPE
    process = subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, text=True
    )

    def await_ready() -> None:
        line = process.stdout.readline() if process.stdout else ""
        if line != "ready\n":
            raise RuntimeError(line + process.communicate()[0])

    def solve(tolerance: float) -> Answer:
        print(tolerance, file=process.stdin, flush=True)
        await_ready()
        numbers = np.fromfile(folder / "answer")
        fits = numbers[1:].reshape(problem.outputs, 1 + problem.columns)
        return Answer(float(numbers[0]), fits[:, 1:], fits[:, 0])

    await_ready()
    return solve


def peers_for(problem: Problem) -> Iterator[Peer]:
    if problem.loss in FAMILIES:
        # Its threshold is on squared changes, so it starts lower than the others.
        yield Peer("glmnet", prepare, 1e-6, warms_itself=True)
