#include "fit/posterior/window_chain.h"

#include "fit/base/algebra.h"
#include "fit/posterior/dense.h"

namespace sbay::fit {
namespace {

constexpr Index kLinkUnits = 6;
constexpr double kLinkCost = 6;  // nats that it must save, as it is judged on the training rows
constexpr Index kRelinearisations = 3;
constexpr Index kMostScans = 6;  // later windows come by jumps to the places that these found
constexpr Index kSweepsPerScan = 4;
constexpr Index kSweepsPerDraw = 2;
constexpr double kFirstTemperature = 3;

// f = network(u), on a standardised index u.
struct Link {
  Network network;
  double mean, deviation, loss;

  Link(const Vector& index, Likelihood& likelihood, Index units, Random& random,
       const StopFlag& stop)
      : mean(index.mean()), deviation(std::sqrt(column_mean_squares(centred(index))[0]) + 1e-100) {
    network = plain_fit(standardised(index), likelihood, {1, units, 1}, random, stop);
    loss = likelihood.losses((*this)(index)).sum();
  }

  Matrix standardised(const Vector& index) const {
    return mapped([&](double u) { return (u - mean) / deviation; }, index);
  }
  Matrix operator()(const Vector& index) const { return network.forward(standardised(index)).f; }
};

// Once there is a link, the index is no longer in the outputs' units, so it stays.
std::optional<Link> best_link(const Vector& index, bool linked, Likelihood& likelihood,
                              Random& random, const StopFlag& stop) {
  Link link(index, likelihood, kLinkUnits, random, stop);
  if (linked || link.loss < Link(index, likelihood, 0, random, stop).loss - kLinkCost) return link;
  return {};
}

Matrix outputs(const Matrix& x, const Matrix& coefficients) {
  return shifted(times(x, rows_of(coefficients, 0, x.cols())), row_of(coefficients, x.cols()));
}

}  // namespace

WindowProblem working_problem(const Matrix& x, const Indices& sizes, const Likelihood& likelihood,
                              const Matrix& f, double dependence) {
  const auto [target, weight] = likelihood.working_response(f);
  return {x, sizes, target, weight, max(1.0, (x.rows() - 1) / dependence)};
}

Chain run_window_chain(const Matrix& x, const Indices& sizes, Likelihood& likelihood,
                       const WindowOptions& options, const StopFlag& stop) {
  [[maybe_unused]] const FlushDenormals flush;
  Random random(options.seed);
  const Index n_outputs = likelihood.outputs();
  const auto problem_at = [&](const Matrix& f) {
    likelihood.calibrate(f, {}, 0);
    return working_problem(x, sizes, likelihood, f, options.dependence * kTempering);
  };
  // In the index, by the chain rule.
  const auto problem_behind = [&](const Link& link, const Vector& index) {
    const Matrix f = link(index);
    const double step = 1e-4 * link.deviation;
    const double least = 1e-9 / link.deviation;
    const Matrix ahead = link(mapped([=](double u) { return u + step; }, index));
    WindowProblem problem = problem_at(f);
    for (Index i = 0; i < index.size(); ++i) {
      double slope = (ahead(i) - f(i)) / step;
      if (std::abs(slope) < least) slope = least;
      problem.target(i) = index[i] + (problem.target(i) - f(i)) / slope;
      problem.weight[i] *= slope * slope;
    }
    return problem;
  };
  WindowModel model(problem_at(likelihood.constant(x.rows())));
  WindowSampler sampler(model, random);
  const auto sweep = [&](Index count, double temperature) {
    for (; count > 0; --count) {
      stop.check();
      sampler.sweep(temperature);
    }
  };
  const auto mean_coefficients = [&](Index draws, auto visit) {
    Matrix sum = Matrix::Zero(x.cols() + 1, n_outputs);
    for (Index draw = 0; draw < draws; ++draw) {
      sweep(kSweepsPerDraw, 1);
      model.condition();
      sum += model.coefficients();
      visit(draw);
    }
    return Matrix(sum / draws);
  };

  // Fill the slots greedily, until a scan leaves its slot empty.
  for (Index slot = 0; slot < kSlots; ++slot) {
    if (slot >= kMostScans || std::ssize(model.windows()) < slot - 1) break;
    sampler.scan(slot);
    sweep(kSweepsPerScan, 1);
  }
  const Index burn_in = options.draws * kSweepsPerDraw / 2;
  // It starts hot, so that chains leave the greedy start by different ways. Its last third is at 1.
  for (Index i = 0; i < burn_in; ++i)
    sweep(1, std::pow(kFirstTemperature, max(0.0, 1 - 1.5 * i / burn_in)));

  // Classes stay with least squares: where they separate, the weights of a refit would vanish.
  const bool may_link = options.link && n_outputs == 1 && !likelihood.separates();
  bool linked = false;
  for (Index round = 0; round < kRelinearisations && !likelihood.separates(); ++round) {
    const Matrix f = outputs(x, mean_coefficients(kSweepsPerScan, [](Index) {}));
    const auto link = may_link ? best_link(f, linked, likelihood, random, stop) : std::nullopt;
    if (!link && likelihood.is_least_squares()) break;
    linked = link.has_value();
    WindowModel next(link ? problem_behind(*link, f) : problem_at(f));
    for (Index slot = 0; slot < kSlots; ++slot) next.place(slot, model.slot(slot));
    model = std::move(next);
    sampler.scan(kSlots - 1);
    sweep(2 * kSweepsPerScan, 1);
  }

  Chain chain{{}, Matrix::Zero(options.draws, x.cols()), Matrix(options.draws, x.cols())};
  const Matrix mean = mean_coefficients(options.draws, [&](Index draw) {
    for (const Window& window : model.windows()) {
      const auto [start, end] = model.cells(window);
      std::fill_n(&chain.included(draw, 0) + start, end - start, 1);
    }
    std::copy_n(column_of(model.coefficients(&random), 0).data(), x.cols(),
                &chain.weights(draw, 0));
  });
  const Architecture linear{n_outputs, 0, n_outputs};
  Network network{linear, Matrix::Identity(n_outputs, n_outputs), Vector::Zero(linear.head_size())};
  Vector level = row_of(mean, x.cols());
  if (linked) {
    const Link link(outputs(x, mean), likelihood, kLinkUnits, random, stop);
    network = link.network;
    network.first /= link.deviation;
    level[0] -= link.mean;
    chain.weights *= network.first(0, 0);
  } else {
    std::copy_n(network.first.data(), network.first.size(), &network.head[linear.s_at()]);
  }
  // The intercept moves into the biases.
  const Architecture& shape = network.shape;
  level = times_vector(network.first, level);
  add_scaled(1, times_vector(network.v(), level).data(), shape.hidden, &network.head[shape.c_at()]);
  add_scaled(1, times_vector(network.s(), level).data(), shape.outputs,
             &network.head[shape.b_at()]);
  network.first = times_transposed(network.first, rows_of(mean, 0, x.cols()));
  chain.networks = {network};
  return chain;
}

}  // namespace sbay::fit
