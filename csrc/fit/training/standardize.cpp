#include "fit/training/standardize.h"

#include <limits>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

// That of a fair coin, for all categories, or a rare one would dominate.
constexpr double kCategoryScale = 0.5;

// A curve with no point in the support has NaN features. They become the other curves' mean.
void fill_blanks(std::vector<Matrix>& parts) {
  if (std::ranges::none_of(parts, [](const Matrix& part) { return std::isnan(part.sum()); }))
    return;
  for (Index j = 0; j < parts[0].cols(); ++j) {
    double mean = 0;
    double count = 0;
    for (const Matrix& part : parts) {
      for (const double value : column_of(part, j))
        mean += std::isnan(value) ? 0 : (value - mean) / ++count;
    }
    for (Matrix& part : parts) {
      for (Index i = 0; i < part.rows(); ++i)
        part(i, j) = std::isnan(part(i, j)) ? mean : part(i, j);
    }
  }
}

struct Moments {
  Vector magnitude, center, scale;

  // Over the magnitude, which keeps the squares in range.
  Moments(const std::vector<Matrix>& parts, Index n)
      : magnitude(Vector::Constant(parts[0].cols(), std::numeric_limits<double>::min())),
        center(Vector::Zero(magnitude.size())),
        scale(center) {
    const auto for_each_row = [&](auto visit) {
      for (const Matrix& part : parts) {
        for (Index i = 0; i < part.rows(); ++i) visit(VectorView(&part(i, 0), part.cols()));
      }
    };
    for_each_row([&](const VectorView& row) { magnitude = magnitude.cwiseMax(row.cwiseAbs()); });
    const Vector unit = magnitude.cwiseInverse();
    // About the first row, so that a long sum leaves a constant feature no spread.
    const Vector first = row_of(parts[0], 0).cwiseProduct(unit);
    for_each_row([&](const VectorView& row) { center += row.cwiseProduct(unit) - first; });
    center = center / n + first;
    for_each_row(
        [&](const VectorView& row) { scale += (row.cwiseProduct(unit) - center).cwiseAbs2(); });
    center = mapped(std::multiplies(), center, magnitude);
    scale = mapped([=](double sum, double size) { return std::sqrt(sum / n) * size; }, scale,
                   magnitude);
  }
};

}  // namespace

std::vector<Matrix> raw_features(const Design& design, const Inputs& inputs, Runner& runner) {
  const Features features(design, inputs.curves);
  const Chunks chunks(inputs.size(), max(inputs.width(), design.starts().back()));
  return runner.map(chunks.count(), [&](Index chunk) {
    return features.raw(inputs.batch(*design.schema, chunks.first(chunk), chunks.size(chunk)));
  });
}

Sample standardize(Design& design, const Inputs& inputs, bool common_scale, Runner& runner) {
  std::vector<Matrix> raw = raw_features(design, inputs, runner);
  fill_blanks(raw);
  const Indices starts = design.starts();
  Moments moments(raw, inputs.size());
  Sample sample;
  for (std::size_t b = 0; b + 1 < starts.size(); ++b) {
    const bool is_curve = b < design.bases.size();
    const Vector live = is_curve ? design.bases[b].live_cells() : Vector();
    Indices kept;
    for (Index j = starts[b]; j < starts[b + 1]; ++j) {
      if (moments.scale[j] > kRounding * moments.magnitude[j] &&
          (!is_curve || live[j - starts[b]] > 0)) {
        kept.push_back(j - starts[b]);
        design.kept.push_back(j);
      }
    }
    if (!kept.empty()) (is_curve ? sample.curves : sample.covariates).push_back(std::ssize(kept));
    auto scale = moments.scale.segment(starts[b], starts[b + 1] - starts[b]);
    if (!is_curve && design.schema->covariates[b - design.bases.size()].levels) {
      scale.setConstant(kCategoryScale);
    } else if (is_curve && common_scale && !kept.empty()) {
      const Vector integrals = design.bases[b].integrals();
      const Vector local = entries_of(mapped(std::divides(), Vector(scale), integrals), kept);
      const double top = local.maxCoeff();
      scale = integrals * (top * Vector(local / top).norm() / std::sqrt(local.size()));
    }
  }
  design.center = entries_of(moments.center, design.kept);
  design.scale = entries_of(moments.scale, design.kept);
  sample.x.resize(inputs.size(), design.size());
  const Index step = raw[0].rows();
  runner.each(std::ssize(raw), [&](Index chunk) {
    const Matrix own = std::exchange(raw[chunk], {});
    put_block(snapped(design.standardize(own), kFeatureBits), chunk * step, 0, sample.x);
  });
  return sample;
}

}  // namespace sbay::fit
