"""What the prediction loses without each family of members, and by thinning the networks."""

import warnings
from typing import Any

import numpy as np
from common import arguments, geometric_mean, header, rmse, row, target
from sklearn.metrics import log_loss
from suite import Task, class_tasks, regression_tasks

from torch_sbay import SBayClassifier, SBayRegressor
from torch_sbay.estimators._posterior import Posterior

_PARTS = ["whole curve", "shapes", "windows", "networks", "linear", "thinning"]


def measure(task: Task, cls: Any, without: str) -> tuple[float, int]:
    """The test loss, and the number of networks in the model."""

    class Ablated(cls):
        def _method(self) -> Posterior:
            return Posterior(super()._method().options._replace(without=without))

    fit = Ablated(task.grid, random_state=0, verbose=False).fit(task.X, task.y, groups=task.groups)
    heads = [member.head for member in fit._fitted.members]
    count = sum(len(n.biases[0]) for head in heads for n in getattr(head, "networks", []))
    if cls is SBayRegressor:
        return rmse(task.y_test, fit.predict(task.X_test)), count
    return log_loss(task.y_test, fit.predict_proba(task.X_test)), count


def main() -> None:
    args = arguments(__doc__, _PARTS, data=True)
    warnings.simplefilter("ignore")
    for cls, tasks in [(SBayRegressor, regression_tasks), (SBayClassifier, class_tasks)]:
        sets = tasks(args.data)
        whole, counts = np.transpose([measure(task, cls, "") for task in sets])
        header("Without", "Loss over that with all", "Worst", "Networks", "Those with all")
        for part in args.only:
            losses, own = np.transpose([measure(task, cls, part) for task in sets])
            ratios = losses / whole
            worst = f"{ratios.max():.2f} ({sets[ratios.argmax()].name})"
            row(part, geometric_mean(ratios), worst, int(own.sum()), int(counts.sum()))
            if part == "thinning" and cls is SBayRegressor:
                what = f"thinned over whole (at worst {1 / ratios.min():.4f})"
                target(what, 1 / geometric_mean(ratios), high=1.005)


if __name__ == "__main__":
    main()
