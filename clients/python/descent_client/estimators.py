"""Estimators for scikit-learn. Fitting needs the server; predicting does not."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .client import Client
from .result import Numbers, Result


class _LinearModel(BaseEstimator):  # type: ignore[misc]
    l1: Any
    l2: Any
    fit_intercept: bool
    standardize: bool
    constraint: Any
    method: str
    tolerance: float
    time_limit: float | None
    client: Client | None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _fit(self, X: Any, loss: Any, targets: list[Any], weights: Any) -> list[Result]:
        """Solves a job for each of the targets, and leaves none on the server."""
        if weights is not None and not np.asarray(weights).any():
            raise ValueError("every sample weight is zero; give some row a positive one")
        client = self.client or Client()
        problem = {
            "type": "fit",
            "A": X,
            "weights": weights,
            "loss": loss,
            "l1": self.l1,
            "l2": self.l2,
            "intercept": self.fit_intercept,
            "standardize": self.standardize,
            "constraint": self.constraint,
        }
        results = []
        for b in targets:
            job = client.submit(
                {**problem, "b": b},
                method=self.method,
                tolerance=self.tolerance,
                time_limit=self.time_limit,
            )
            try:
                results.append(job.wait())
            finally:
                job.delete()
        unproved = [result for result in results if result.status != "optimal"]
        for result in unproved:
            warnings.warn(f"{result.status}: {result.message}", ConvergenceWarning, stacklevel=3)
        self.status_ = (unproved or results)[0].status
        self.gap_ = max(np.inf if result.gap is None else result.gap for result in results)
        self.n_iter_ = max(result.iterations for result in results)
        return results

    def _scores(self, X: Any) -> Numbers:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
        return np.asarray(X @ self.coef_.T + self.intercept_)


class DescentRegressor(RegressorMixin, _LinearModel):  # type: ignore[misc]
    """Minimises the mean loss + l1 |w| + l2 |w|² / 2.

    `loss` is "squared", "absolute", "huber" (with `delta`), "quantile" (with `level`) or "poisson".
    After fitting, `gap_` is the proved distance from the minimum.
    """

    def __init__(
        self,
        loss: str = "squared",
        *,
        l1: Any = 0.0,
        l2: Any = 0.0,
        delta: float = 1.0,
        level: float = 0.5,
        fit_intercept: bool = True,
        standardize: bool = False,
        constraint: Any = None,
        method: str = "auto",
        tolerance: float = 1e-8,
        time_limit: float | None = None,
        client: Client | None = None,
    ) -> None:
        self.loss = loss
        self.l1 = l1
        self.l2 = l2
        self.delta = delta
        self.level = level
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.constraint = constraint
        self.method = method
        self.tolerance = tolerance
        self.time_limit = time_limit
        self.client = client

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "DescentRegressor":
        X, y = validate_data(self, X, y, accept_sparse="csr", dtype=np.float64, y_numeric=True)
        parameters = {"huber": {"delta": self.delta}, "quantile": {"level": self.level}}
        loss = {"type": self.loss, **parameters.get(self.loss, {})}
        [result] = self._fit(X, loss, [y.astype(float)], sample_weight)
        self.coef_, self.intercept_ = result.x, float(result.intercept)
        return self

    def predict(self, X: Any) -> Numbers:
        scores = self._scores(X)
        return np.exp(scores) if self.loss == "poisson" else scores


class DescentClassifier(ClassifierMixin, _LinearModel):  # type: ignore[misc]
    """Minimises the mean loss + l1 |w| + l2 |w|² / 2.

    `loss` is "logistic", "hinge" or "squared_hinge". With more than two classes the first is
    multinomial, and the others fit each class against the rest. Without a penalty, classes that
    separate have no minimiser, so `l2` is not 0 by default.
    """

    def __init__(
        self,
        loss: str = "logistic",
        *,
        l1: Any = 0.0,
        l2: Any = 1e-4,
        fit_intercept: bool = True,
        standardize: bool = False,
        constraint: Any = None,
        method: str = "auto",
        tolerance: float = 1e-8,
        time_limit: float | None = None,
        client: Client | None = None,
    ) -> None:
        self.loss = loss
        self.l1 = l1
        self.l2 = l2
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.constraint = constraint
        self.method = method
        self.tolerance = tolerance
        self.time_limit = time_limit
        self.client = client

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "DescentClassifier":
        if self.loss not in ("logistic", "hinge", "squared_hinge"):
            raise ValueError(f"loss is {self.loss!r}; give 'logistic', 'hinge' or 'squared_hinge'")
        X, y = validate_data(self, X, y, accept_sparse="csr", dtype=np.float64)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        count = len(self.classes_)
        if count < 2:
            raise ValueError("y has one class; give at least two")
        if count == 2 or self.loss == "logistic":
            results = self._fit(
                X, self.loss if count == 2 else "multinomial", [codes], sample_weight
            )
        else:
            results = self._fit(
                X, self.loss, [1.0 * (codes == k) for k in range(count)], sample_weight
            )
        self.coef_ = np.vstack([result.x for result in results])
        self.intercept_ = np.zeros(len(self.coef_)) + np.hstack(
            [result.intercept for result in results]
        )
        if count > 2 and self.loss == "logistic":  # any common shift would do as well
            self.intercept_ -= self.intercept_.mean()
        return self

    def decision_function(self, X: Any) -> Numbers:
        scores = self._scores(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> NDArray[Any]:
        scores = self.decision_function(X)
        return np.asarray(self.classes_[scores.argmax(1) if scores.ndim > 1 else 1 * (scores > 0)])

    @available_if(lambda self: self.loss == "logistic")  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any) -> Numbers:
        scores = self.decision_function(X)
        return np.asarray(
            softmax(scores, 1) if scores.ndim > 1 else expit(np.outer(scores, [-1, 1]))
        )
