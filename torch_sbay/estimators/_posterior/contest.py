"""Which members are tried, and which of them gives the regions."""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from .._data.likelihoods import Classes
from .kernels import KernelSearch, shape_options, smooth_options
from .periodogram import SIGNIFICANT, strongest_wave
from .recipes import HIDDEN, Structure, Windows
from .search import Margin, Search, Trial
from .views import Treatment, View

MAX_INDICES = 8
NETWORK_SPLINES = 60

# Each family's share of the prediction before the held-out rows speak.
_PRIORS = {
    "whole curve": 0.4,
    "shapes": 0.1,
    "windows": 0.15,
    "linear": 0.1,
    "networks": 0.2,
    "constant": 0.05,
}
_SNV_EVIDENCE = 2  # it makes every region depend on the whole curve, so it must clearly help
_HOPELESS_SHAPES = 6  # in score
_MOST_DIRECTIONS = (
    2  # of the outputs, for networks: their cost is cubic in them, and the others' is flat
)
_LITTLE_GAIN = 0.1  # nats for each row, below which a fast wave is looked for
_ROWS_FOR_WAVES = 150

_FINER_BASIS = Margin(errors=1, nats=3)  # it costs time, and splits regions
_FIRST_NETWORK = Margin(errors=0.5, nats=2)  # a link that is missed misplaces the regions
_ANOTHER_INDEX = Margin(errors=2, nats=2)  # a needless one blurs them
REAL_SIGNAL = Margin(errors=2, nats=2)  # over the constant model, or noise would get regions
_WINDOWS = Margin(errors=1, nats=3)  # where both fit, runs of splines place the ends better
_LEAST_TO_GROW = 0.15  # the share of a kernel that saw only some rows, for it to get the rest
_BASELINE_TELLS = Margin(errors=1, nats=3)  # or else it is removed, as wide windows would model it


Chosen = list[tuple[float, Trial]]  # with its share of the prediction


@dataclass
class Options:
    n_basis: list[int] | None
    degree: int
    n_indices: list[int] | None
    snv: list[bool]
    derivatives: list[int]


@dataclass
class Contest:
    search: Search
    options: Options
    families: dict[str, list[Trial]] = field(default_factory=dict)
    _kernels: dict[str, KernelSearch] = field(default_factory=dict)

    def run(self) -> Chosen:
        treatment, options = self._try_kernels(), self.options
        given = options.n_basis or options.n_indices
        directions = self.search.likelihood.n_directions
        if directions > _MOST_DIRECTIONS and not given:
            # Kernels and windows fit classes by least squares, which the softmax beats on many rows.
            if (
                directions < MAX_INDICES
                and len(self.search.problem.rows) >= directions * NETWORK_SPLINES
            ):
                self.try_linear(treatment)
            self._try_windows(treatment, None)
        if not {"windows", "linear"} & set(self.families):
            view = self.try_linear(treatment)
            self.try_networks(view, options.n_indices)
            self._try_windows(treatment, view)
            self._try_wave(view)
        shares = {
            id(t): s
            for (t, _), s in zip(self.priors(), self.search.weigh(self.priors())[0], strict=True)
        }
        for name, kernels in self._kernels.items():
            if kernels.can_grow and shares[id(self.families[name][0])] >= _LEAST_TO_GROW:
                self.families[name] = [kernels.trial(grow=True)]
        final, factor = self.search.weigh(self.priors())
        return [
            (float(s), t.sharpened(factor))
            for s, (t, _) in zip(final, self.priors(), strict=True)
            if s
        ]

    def __post_init__(self) -> None:
        problem = self.search.problem
        plain = View.of(
            problem, Treatment(), *problem.design([1] * len(problem.coverages), 0, True)
        )
        self.families["constant"] = [self.search.try_out(Structure(plain, 0, 0))]

    @property
    def constant(self) -> Trial:
        return self.families["constant"][0]

    def priors(self) -> list[tuple[Trial, float]]:
        return [
            (trial, _PRIORS[name] / len(trials))
            for name, trials in self.families.items()
            for trial in trials
        ]

    def _try_kernels(self) -> Treatment:
        """They are the cheapest to score, so they choose the treatment for the sampled members too."""
        search, options = self.search, self.options
        plain = Treatment(options.snv[0], options.derivatives[0])
        treatments = [Treatment(*pair) for pair in product(options.snv, options.derivatives)]
        y = search.problem.response.y[search.rows]
        if options.n_indices == [0] or not (smooth := smooth_options(search.problem, treatments)):
            search.measure_dependence(np.zeros((len(y), search.likelihood.n_outputs)))
            return plain
        kernels = self._kernels["whole curve"] = KernelSearch(search, smooth)
        snv_gain = kernels.best_score(True) - kernels.best_score(False)
        plain = plain._replace(snv=bool(snv_gain > _SNV_EVIDENCE))
        if moving := shape_options(search.problem, Treatment(plain.snv)):
            shapes = KernelSearch(search, moving)
            if shapes.best_score() > kernels.best_score() - _HOPELESS_SHAPES:
                self._kernels["shapes"] = shapes
        self.families |= {name: [found.trial()] for name, found in self._kernels.items()}
        search.measure_dependence(self.families["whole curve"][0].outputs)
        return plain

    def try_linear(self, treatment: Treatment) -> View:
        """It also chooses among the user's numbers of splines, as it is the cheapest network."""
        problem, options = self.search.problem, self.options
        given = [[size] * len(problem.coverages) for size in sorted(set(options.n_basis or []))]
        best: tuple[View, Trial] | None = None
        for sizes in given or [problem.sizes(NETWORK_SPLINES, options.degree)]:
            features = problem.design(sizes, options.degree, True, treatment.snv)
            view = View.of(problem, treatment, *features, denoise=True)
            indices = min(self.search.likelihood.n_outputs, MAX_INDICES)
            trial = self.search.try_out(Structure(view, indices, 0))
            if best is None or trial.beats(best[1], _FINER_BASIS):
                best = view, trial
        assert best is not None
        self.families["linear"] = [best[1]]
        return best[0]

    def try_networks(self, view: View, given: list[int] | None) -> None:
        likelihood = self.search.likelihood
        least = min(likelihood.n_directions, MAX_INDICES - 2)
        counts = given or (
            [1, 2, 3] if likelihood.n_outputs == 1 else [max(1, least - 1), least + 1]
        )
        recipes = [Structure(view, count, HIDDEN) for count in sorted(set(counts)) if count > 0]
        trials = self.families["networks"] = []
        for recipe in recipes:
            if given or not trials:
                trials.append(self.search.try_out(recipe))
                continue
            # A further index is tried while the last one earns its place, and no kernel does better.
            rivals = [trial for trial, _ in self.priors() if trial is not trials[-1]]
            if len(trials) > 1 and not all(trials[-1].beats(r, _FIRST_NETWORK) for r in rivals):
                break
            if (trial := self.search.challenge(recipe, trials[-1])) is None:
                break
            trials.append(trial)

    def _try_windows(self, treatment: Treatment, coarse: View | None) -> None:
        problem, given = self.search.problem, self.options.n_indices
        design, x = problem.cells(treatment.snv)
        if self.options.n_basis is not None or not design.kept_sizes()[0]:
            return
        outputs = self.search.likelihood.n_outputs
        link = given != [0] and outputs == 1 and not isinstance(self.search.likelihood, Classes)
        hint = coarse if link and self.guide() else None
        recipe = Windows(View.of(problem, treatment, design, x), outputs, link, hint)
        rival = self.network_leader()
        plain = self.search.challenge(recipe, rival) if rival else self.search.try_out(recipe)
        if plain is None:
            return
        self.families["windows"] = [plain]
        if not treatment.derivative and (rival is None or plain.gain(rival) > 0):
            view = View.of(problem, treatment._replace(detrend=True), design, x)
            level = self.search.challenge(replace(recipe, view=view), plain)
            if level is not None:
                self.families["windows"].insert(plain.beats(level, _BASELINE_TELLS), level)

    def _try_wave(self, view: View) -> None:
        search, rows = self.search, self.search.problem.rows
        gain = max(trial.gain(self.constant) for trial, _ in self.priors())
        if (
            search.problem.response.y.shape[1] == 1
            and 1 in (self.options.n_indices or [1])
            and len(rows) >= _ROWS_FOR_WAVES
            and gain < _LITTLE_GAIN * len(search.rows)
            and strongest_wave(view.sample.x[rows], view.sample.y[rows, 0])[1] > SIGNIFICANT
        ):
            self.families["networks"] += [search.try_out(Structure(view, 1, 2, periodic=True))]

    def network_leader(self) -> Trial | None:
        """A needless index blurs the regions, so each must earn its place."""
        if "linear" not in self.families:
            return None
        leader = linear = self.families["linear"][0]
        for trial in self.families.get("networks", []):
            margin = _FIRST_NETWORK if leader is linear else _ANOTHER_INDEX
            if trial.beats(leader, margin) and trial.beats(self.constant, REAL_SIGNAL):
                leader = trial
        return leader

    def guide(self) -> Trial | None:
        """The leading network, if the linear model has less than half of its gain."""
        if (leader := self.network_leader()) is None or leader is (
            linear := self.families["linear"][0]
        ):
            return None
        return leader if leader.gain(linear) > linear.gain(self.constant) else None

    def leader(self) -> Trial:
        """The trial whose recipe gives the regions."""
        leader = self.network_leader()
        if leader is None:
            return self.families["windows"][0]
        if min(self.options.n_indices or [1]) <= self.search.likelihood.n_outputs:
            for windows in self.families.get("windows", [])[:1]:
                if windows.beats(leader, _WINDOWS) and windows.beats(self.constant, REAL_SIGNAL):
                    return windows
        return leader
