// The C++ interface of torch_sbay. Each function calls the operator of the same name in
// torch.ops.sbay, with autograd: docs/operators.md gives shapes, types and limits. Model is the
// estimators' default fit.
#pragma once

#include <ATen/core/Tensor.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#define SBAY_API __attribute__((visibility("default")))

namespace sbay {

// [..., T] -> [..., J]: the integral of each curve's piecewise-linear interpolant against each
// B-spline. knots is [J + degree + 1]; grid is [T], or has the shape of curves. NaN is a gap.
SBAY_API at::Tensor bspline_project(const at::Tensor& curves, const at::Tensor& grid,
                                    const at::Tensor& knots, std::int64_t degree);

// [...] -> [..., J]: each B-spline's value at each point. A point outside the base interval counts
// as its nearest end.
SBAY_API at::Tensor bspline_basis(const at::Tensor& points, const at::Tensor& knots,
                                  std::int64_t degree);

// [..., T] -> [..., T]: center + m (curves - center), where m(t) = sum_j gates[j] B_j(t). gates
// [..., J] and center [..., T] broadcast to the curves; grid is [T].
SBAY_API at::Tensor bspline_gate(const at::Tensor& curves, const at::Tensor& gates,
                                 const at::Tensor& center, const at::Tensor& grid,
                                 const at::Tensor& knots, std::int64_t degree);

// -log prior of weight [out, groups, ...], where each group is drawn from
// inclusion N(0, slab_var I) + (1 - inclusion) N(0, spike_var I).
SBAY_API at::Tensor spike_slab_nll(const at::Tensor& weight, double inclusion, double spike_var,
                                   double slab_var);

// That value and its gradient, in one pass.
SBAY_API std::tuple<at::Tensor, at::Tensor> spike_slab_nll_grad(const at::Tensor& weight,
                                                                double inclusion, double spike_var,
                                                                double slab_var);

// [groups]: the probability that each group comes from the slab.
SBAY_API at::Tensor spike_slab_pip(const at::Tensor& weight, double inclusion, double spike_var,
                                   double slab_var);

// pip [..., J] -> (intervals [..., ceil(J / 2), 2], count [...]): the merged supports of the
// splines with pip > threshold. Rows from `count` on are zero.
SBAY_API std::tuple<at::Tensor, at::Tensor> pip_to_intervals(const at::Tensor& pip,
                                                             const at::Tensor& knots,
                                                             std::int64_t degree,
                                                             double threshold = 0.5);

// Curves and covariates, with a row for each sample. Any real type will do, and NaN is a gap.
struct Data {
  std::vector<at::Tensor> curves;  // each [n, T]
  std::vector<at::Tensor> grids;   // each [T] or [n, T]. A model knows those that it was fitted on.
  // [n, k], or undefined. For a model from Python, a category is its place in their sorted list.
  at::Tensor covariates;

  Data() = default;
  // One curve.
  Data(at::Tensor values, at::Tensor grid = {})
      : curves{std::move(values)}, grids{std::move(grid)} {}
};

// The estimators' parameters: see docs/estimators.md.
struct FitOptions {
  // "gaussian", "student_t" or "poisson", for y [n] or [n, targets]; "classes", for y [n] of 0, 1,
  // 2, ...; or "cox", for y [n, 2] of (time, event).
  std::string likelihood = "gaussian";
  std::int64_t seed = 0;     // random_state
  std::int64_t threads = 0;  // 0 means torch's number. The result does not depend on it.
  at::Tensor sample_weight;  // [n], or undefined
  at::Tensor groups;         // [n] integers, or undefined
  std::int64_t folds = 5;
  std::vector<std::int64_t> n_basis, n_indices;  // candidates; none leaves it to the fit
  std::int64_t degree = 3, n_chains = 4, n_rounds = 10;
  std::string scatter = "auto";
  std::vector<std::int64_t> derivatives = {0, 1, 2};
  double threshold = 0.5;
  double max_share = 0;  // 0 leaves the support to the held-out rows, and 1 reads everything
  // Told the tasks done and those known so far, by one of the fit's threads at a time. If it
  // throws, it is not called again, and the fit ends with that exception.
  std::function<void(std::int64_t done, std::int64_t total)> progress;
  bool keep_curves = true;  // if not, the model holds no training curve, and its kernels are linear
  // For each curve, the (start, end) to read, as Model::support gives them. None leaves it to the
  // fit.
  std::vector<std::vector<std::pair<double, double>>> support;
  bool keep_outliers = false;  // if so, no row is left out, however unusual its curve
};

// It never changes, so copies are cheap and threads may share one. Results are float64, on the
// CPU. Bad input throws std::invalid_argument. Warnings go through torch's, unless they are taken
// as values.
class SBAY_API Model {
 public:
  struct Region {
    double start, end;
    double probability;                                // that some part of it matters
    std::pair<double, double> start_range, end_range;  // in 90% of the draws that include it
  };

  struct Band {
    double start, end;
    std::int64_t curve;
    double share;  // of the domain, that this band and those before it cover
    double score;  // the held-out R2, accuracy or concordance of those bands alone
  };

  struct Covariate {
    std::string name;  // for a model fitted in C++, its column, counted on from the curves' points
    double probability;  // that it matters
  };

  struct Warning {
    // "chains": the regions are unstable. "outliers": some curves are unlike the
    // training ones, lack points, or have shifted as a batch. "level": too few rows to calibrate
    // the intervals. "loss": a few values of y mislead the fit. "support": the error depends on
    // what a cap keeps.
    std::string topic;
    std::string message;
  };
  using Warnings = std::vector<Warning>;

  static Model fit(const Data& data, const at::Tensor& y, const FitOptions& options = {});
  // These use the .sbay files of Python's save and load.
  static Model load(const std::string& path);
  // From such a file's bytes, which are copied.
  static Model load(const void* data, std::size_t size);
  void save(const std::string& path) const;

  // In the shape of y; or [n, classes] probabilities; or [n] log hazard ratios.
  at::Tensor predict(const Data& data) const;
  // With a last dimension for the lower and the upper end.
  at::Tensor predict_interval(const Data& data, double level = 0.9) const;
  // The same, but `warnings` becomes the call's, and nothing is printed.
  at::Tensor predict(const Data& data, Warnings& warnings) const;
  at::Tensor predict_interval(const Data& data, double level, Warnings& warnings) const;
  // [n]: above 1, a curve is unlike the training ones.
  at::Tensor outlier_scores(const Data& data) const;

  // Ascending, in the grid's units.
  std::vector<Region> regions(std::int64_t curve = 0) const;
  // The (start, end) of all that the model reads, ascending. It holds the regions and the bands.
  std::vector<std::pair<double, double>> support(std::int64_t curve = 0) const;
  // The probability that the curve matters at each point of t [m].
  at::Tensor inclusion(const at::Tensor& t, std::int64_t curve = 0) const;
  // Best first.
  std::vector<Band> bands() const;
  // In the order that Data must have.
  std::vector<std::string> curve_names() const;
  std::vector<Covariate> covariates() const;

  // The R2, accuracy or concordance, on rows that were held out.
  double held_out_score() const;
  // The overlap to expect of two fits' regions, if each loses a random tenth of the rows. It is NaN
  // for a model of release 0.3 or before.
  double stability() const;
  // The fit's, which are saved with it.
  Warnings warnings() const;

 private:
  struct State;
  explicit Model(std::shared_ptr<const State> state) : state_(std::move(state)) {}

  std::shared_ptr<const State> state_;
};

SBAY_API const char* version() noexcept;

namespace detail {
// A program that only loads a scripted model calls nothing here, and the linker would drop the
// library, operators and all. This call keeps it.
[[gnu::used]] static const char* const kLinkAnchor = version();
}  // namespace detail

}  // namespace sbay
