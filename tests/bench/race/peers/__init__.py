"""The other solvers. Each module has `version()` and `peers_for(problem)`."""

from importlib import import_module
from types import ModuleType

from race.peers.peer import Peer
from race.problem import Problem

MODULES = {
    "LIBLINEAR": "race.peers.liblinear",
    "celer": "race.peers.celer",
    "glmnet": "race.peers.glmnet",
    "SciPy": "race.peers.scipy",
    "scikit-learn": "race.peers.scikit_learn",
    "glum": "race.peers.glum",
    "skglm": "race.peers.skglm",
}


class Field:
    """The libraries that are installed, and why the others are not."""

    def __init__(self) -> None:
        self.modules: list[ModuleType] = []
        self.versions: dict[str, str] = {}
        self.missing: dict[str, str] = {}
        for name, path in MODULES.items():
            try:
                module = import_module(path)
                self.versions[name] = module.version()
                self.modules.append(module)
            except (ImportError, OSError) as error:
                self.versions[name] = "missing"
                self.missing[name] = str(error)

    def peers_for(self, problem: Problem) -> list[Peer]:
        return [peer for module in self.modules for peer in module.peers_for(problem)]
