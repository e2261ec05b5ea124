"""Seeded data with the features that make real data hard, and readers of public files."""

from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import sparse, special

from race.problem import Array, Matrix


def correlated(random: Generator, rows: int, columns: int) -> Array:
    """Columns of variance 1: neighbours correlate (AR(1) at 0.6), and all share five factors."""
    chain = random.standard_normal((columns, rows))
    for j in range(1, columns):
        chain[j] = 0.6 * chain[j - 1] + 0.8 * chain[j]
    loadings = random.standard_normal((5, columns))
    loadings /= np.linalg.norm(loadings, axis=0)
    common = random.standard_normal((rows, 5)) @ loadings
    return np.ascontiguousarray(np.sqrt(0.7) * chain.T + np.sqrt(0.3) * common)


def text(random: Generator, rows: int, words: int, length: int) -> Matrix:
    """Documents of log-normal length on 20 topics. Word k has a frequency of 1/(k + 10).

    Three words in ten come from the topic's own ranking, which makes columns correlate.
    """
    lengths = 1 + random.lognormal(np.log(length) - 0.32, 0.8, rows).astype(int)
    documents = np.repeat(np.arange(rows), lengths)
    frequencies = 1 / (np.arange(words) + 10)
    ranks = random.choice(words, len(documents), p=frequencies / frequencies.sum())
    rankings = np.array([random.permutation(words) for _ in range(21)])
    topics = random.integers(1, 21, rows)[documents]
    chosen = rankings[np.where(random.random(len(documents)) < 0.3, topics, 0), ranks]
    counts = sparse.csr_matrix((np.ones(len(chosen)), (documents, chosen)), shape=(rows, words))
    return weigh_words(counts[:, np.flatnonzero(counts.getnnz(axis=0))])


def weigh_words(counts: Matrix) -> Matrix:
    """tf-idf, (1 + log count)(1 + log(rows / rows with the word)), in rows of length 1."""
    rarity = 1 + np.log(counts.shape[0] / np.maximum(1, counts.getnnz(axis=0)))
    A = counts.sorted_indices()
    A.data = (1 + np.log(A.data)) * rarity[A.indices]
    lengths = np.sqrt(np.asarray(A.multiply(A).sum(axis=1)).ravel())
    A.data = np.round(A.data / np.repeat(lengths, np.diff(A.indptr)), 6)
    return A


def census(random: Generator, rows: int) -> Matrix:
    """14 related categorical attributes with unequal levels, one-hot in 123 columns."""
    levels = [5, 8, 5, 16, 5, 7, 14, 6, 5, 2, 2, 2, 5, 41]
    quantiles = special.ndtr(correlated(random, rows, len(levels)))
    blocks = []
    for attribute, count in enumerate(levels):
        shares = np.arange(1, count + 1) ** -1.5
        chosen = np.searchsorted(np.cumsum(shares)[:-1] / shares.sum(), quantiles[:, attribute])
        blocks.append(sparse.identity(count, format="csr")[chosen])
    return sparse.hstack(blocks, format="csr")


def signal(random: Generator, A: Matrix, support: int | None = None) -> Array:
    """A x for a random x with `support` non-zeros, scaled to variance 1.

    Columns are drawn by their number of entries, or the support in text would be all rare words.
    """
    columns = A.shape[1]
    x = random.standard_normal(columns)
    if support:
        entries = A.getnnz(axis=0) if sparse.issparse(A) else np.ones(columns)
        chosen = random.choice(columns, support, replace=False, p=entries / entries.sum())
        x *= np.isin(np.arange(columns), chosen)
    z: Array = A @ x
    return z / float(z.std())


def measurements(random: Generator, A: Matrix, support: int | None = None) -> Array:
    """Targets with a signal-to-noise ratio of 3, in amplitude."""
    z = signal(random, A, support)
    return z + random.standard_normal(len(z)) / 3


def two_classes(random: Generator, A: Matrix, support: int | None = None) -> Array:
    """Labels from a logistic model, which gets about 16% of them wrong."""
    z = signal(random, A, support)
    return np.where(3 * (z - z.mean()) + random.logistic(size=len(z)) > 0, 1.0, -1.0)


def many_classes(random: Generator, A: Matrix, count: int) -> Array:
    """Labels from a softmax model, drawn by the Gumbel trick."""
    z = np.column_stack([2 * signal(random, A) for _ in range(count)])
    labels: Array = np.argmax(z + random.gumbel(size=z.shape), axis=1).astype(float)
    return labels


def find_public(folder: Path, name: str) -> Path:
    for ending in ("", ".gz", ".bz2"):
        for path in sorted(folder.rglob(name + ending)):
            if path.is_file():
                return path
    raise FileNotFoundError(f"{folder} holds no {name}, {name}.gz or {name}.bz2")


def read_public(folder: Path, name: str) -> tuple[Matrix, Array]:
    from sklearn.datasets import load_svmlight_file

    A, b = load_svmlight_file(str(find_public(folder, name)))
    # Built anew for 32-bit indices, which several peers insist on.
    indices, starts = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    return sparse.csr_matrix((A.data, indices, starts), shape=A.shape), b
