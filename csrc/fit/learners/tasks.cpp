#include "fit/learners/tasks.h"

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/base/statistics.h"
#include "fit/learners/periodogram.h"
#include "fit/posterior/window_chain.h"

namespace sbay::fit {
namespace {

constexpr Index kMovesPerRound = 500;
constexpr Index kWindowDrawsPerRound = 12;

Chain constant_chain(const Vector& level, Index features) {
  const Architecture shape{1, 0, level.size()};
  const Matrix none = Matrix::Zero(1, features);
  Network network{shape, none, Vector::Zero(shape.head_size())};
  std::ranges::copy(level, &network.head[shape.b_at()]);
  return {{network}, none, none};
}

Chain run_network(const ChainTask& task, const StopFlag& stop) {
  const Structure& structure = task.structure;
  if (structure.indices == 0)
    return constant_chain(constant_level(*task.targets, task.rows), task.sample->x.cols());
  const auto likelihood = likelihood_on(*task.targets, task.rows, task.dependence);
  // With less burn-in, runs left over from the dense start inflate the inclusion.
  ChainOptions options{structure.indices,
                       structure.hidden,
                       min<Index>(task.rounds, 3),
                       task.rounds,
                       kMovesPerRound,
                       static_cast<std::uint64_t>(task.seed),
                       {}};
  Data data{rows_of(task.sample->x, task.rows), {}};
  for (const bool curve : {true, false}) {
    for (const Index size : curve ? task.sample->curves : task.sample->covariates) {
      data.blocks.push_back(
          {data.blocks.empty() ? 0 : data.blocks.back().end(), size, curve, task.share});
    }
  }
  if (structure.periodic) {
    options.wave =
        strongest_wave(data.x, column_of(rows_of(task.targets->y, task.rows), 0)).weights;
  }
  return run_chain(data, *likelihood, options, stop);
}

Chain windows_on(const ChainTask& task, const Targets& targets, const Indices& rows,
                 const StopFlag& stop) {
  const Index draws = kWindowDrawsPerRound * task.rounds;
  return run_window_chain(
      rows_of(task.sample->x, rows), task.sample->curves, *likelihood_on(targets, rows),
      {draws, task.structure.link, task.dependence, static_cast<std::uint64_t>(task.seed)}, stop);
}

// Windows need every target in every row, so a chain on the rows that have it fills a gap.
Targets filled(const ChainTask& task, const StopFlag& stop) {
  Targets targets = *task.targets;
  for (const auto& [places, columns] : task.targets->patterns(task.rows)) {
    const Indices known = picked(task.rows, places);
    const Indices gaps = rows_without(task.rows, distinct(known));
    if (gaps.empty() || known.size() < 3) continue;
    const Chain chain = windows_on(task, targets.of_columns(columns), known, stop);
    const Matrix f = chain.networks[0].forward(rows_of(task.sample->x, gaps)).f;
    put_entries(Outcome::named(targets.likelihood).link(f), gaps, columns, targets.y);
  }
  return targets;
}

}  // namespace

std::string Structure::name() const {
  if (windows) return "windows";
  if (hidden == 0) return indices > 0 ? "linear" : "constant";
  if (periodic) return "1 index, periodic";
  return indices == 1 ? "1 index" : text_of(indices, " indices");
}

Chain run_task(const ChainTask& task, const StopFlag& stop) {
  if (!task.structure.windows) return run_network(task, stop);
  return windows_on(task, task.targets->has_gaps() ? filled(task, stop) : *task.targets, task.rows,
                    stop);
}

std::unique_ptr<Likelihood> likelihood_on(const Targets& targets, const Indices& rows,
                                          double dependence) {
  return make_likelihood(targets.likelihood, rows_of(targets.y, rows),
                         entries_of(targets.weight, rows) / dependence);
}

// Newton's steps for each output alone. A weak prior keeps a class that never occurs finite.
Vector constant_level(const Targets& targets, const Indices& rows) {
  constexpr int kSteps = 8;
  const auto likelihood = likelihood_on(targets, rows);
  const double prior = 1 / kOutputBiasVariance / rows.size();
  Vector level = likelihood->intercept();
  for (int step = 0; step < kSteps; ++step) {
    const Matrix f = shifted(Matrix::Zero(std::ssize(rows), level.size()), level);
    likelihood->calibrate(f, {}, 0);
    const Quadratic model = likelihood->quadratic(f);
    level = mapped([=](double b, double g, double h) { return b - (g + prior * b) / (h + prior); },
                   level, column_means(model.gradient()), column_mean_squares(model.scale));
  }
  return level;
}

Matrix constant_outputs(const Targets& targets, const Folds& folds) {
  std::vector<Matrix> parts;
  for (const auto& [train, test] : folds) {
    const Vector level = constant_level(targets, train);
    parts.push_back(shifted(Matrix::Zero(std::ssize(test), level.size()), level));
  }
  return stacked(parts);
}

std::vector<Chain> Workers::run(const std::vector<ChainTask>& tasks) const {
  if (tasks.empty()) return {};
  if (cluster) return cluster->chains(tasks);
  return runner.map_backwards(std::ssize(tasks),
                              [&](Index i) { return run_task(tasks[i], runner.stop()); });
}

std::vector<Matrix> Workers::run(const std::vector<SumTask>& tasks) const {
  if (cluster) return cluster->sums(tasks);
  return runner.map(std::ssize(tasks), [&](Index i) { return run_task(tasks[i], runner.stop()); });
}

}  // namespace sbay::fit
