"""Loading large text files, against the usual readers."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from race import data
from race.daemon import dataset_file, start_daemon
from race.problem import Problem
from race.report import duration, section, table


def csv_file() -> bytes:
    """500 MB, of 50 columns with six decimals."""
    block = np.random.default_rng(0).normal(scale=100, size=(10_000, 50))
    rows = "".join(",".join(f"{cell:.6f}" for cell in row) + "\n" for row in block).encode()
    header = ",".join(f"c{j}" for j in range(block.shape[1])) + "\n"
    return header.encode() + rows * (500_000_000 // len(rows) + 1)


def libsvm_file() -> bytes:
    """200 MB, of tf-idf with six digits."""
    random = np.random.default_rng(0)
    A = data.text(random, 10_000, 100_000, 100)
    A.data = A.data.round(6)
    rows = dataset_file(Problem(A, data.two_classes(random, A), "logistic"))
    return rows * (200_000_000 // len(rows) + 1)


def time_peer(read: Callable[[str], object], file: bytes, repeats: int) -> float:
    """From the page cache."""
    with tempfile.NamedTemporaryFile() as copy:
        copy.write(file)
        copy.flush()
        times = []
        for _ in range(repeats):
            start = time.perf_counter()
            read(copy.name)
            times.append(time.perf_counter() - start)
    return min(times)


def compare(program: Path, file: bytes, read: Callable[[str], object], repeats: int) -> list[str]:
    times = []
    with start_daemon(program) as daemon:
        for _ in range(repeats):
            with daemon.fresh_dataset(file) as upload:
                times.append(upload.seconds)
        peak = daemon.peak_bytes()
    found = upload.body
    is_dense = found["format"] == "csv"
    stored = 8 * found["rows"] * found["columns"] if is_dense else 12 * found["nonzeros"]
    theirs = time_peer(read, file, repeats)
    return [
        f"{found['format']}, {len(file) / 1e6:.0f} MB",
        duration(min(times)),
        read.__name__,
        duration(theirs),
        f"{theirs / min(times):.1f}",
        f"{(peak - 50e6) / stored:.2f}",
    ]


def files_section(program: Path, repeats: int) -> str:
    from pandas import read_csv
    from sklearn.datasets import load_svmlight_file

    races = [(csv_file, read_csv), (libsvm_file, load_svmlight_file)]
    return section(
        "Loading files",
        "Ours is an upload, synced to disk. The aims are ratios of 2 and 5, and memory under 1.5.",
        table(
            [
                "File",
                "Ours",
                "Peer",
                "Its time",
                "Ratio",
                "Peak memory less 50 MB, over the matrix",
            ],
            (compare(program, make(), read, repeats) for make, read in races),
        ),
    )
