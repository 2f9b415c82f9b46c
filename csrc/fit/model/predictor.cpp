#include "fit/model/predictor.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/errors.h"

namespace sbay::fit {

Predictor::Predictor(Fitted fitted) : fitted_(std::move(fitted)) {
  const auto add = [&](const Design& design) {
    design_of_.push_back(std::find(designs_.begin(), designs_.end(), &design) - designs_.begin());
    if (design_of_.back() == std::ssize(designs_)) designs_.push_back(&design);
    width_ = max(width_, design.starts().back());
  };
  for (const Member& member : fitted_.members) {
    add(*member.design);
    const Kernel* kernel = std::get_if<Kernel>(&member.head);
    norms_.push_back(kernel != nullptr ? row_squares(kernel->anchors) : Vector());
  }
  if (fitted_.novelty) add(*fitted_.novelty->design);
  std::vector<Curve> curves;
  for (const CurveSpec& spec : fitted_.schema->curves) {
    curves.push_back({"", {}, spec.grid ? vector_array_of(*spec.grid) : NdArray()});
  }
  features_ = features_for(curves);
}

bool Predictor::is_as_fitted(const Inputs& inputs) const {
  return std::ranges::equal(inputs.curves, fitted_.schema->curves, &Curve::lies_on);
}

std::vector<Features> Predictor::features_for(const std::vector<Curve>& curves) const {
  std::vector<Features> features;
  features.reserve(designs_.size());
  for (const Design* design : designs_) features.emplace_back(*design, curves);
  return features;
}

std::vector<Matrix> Predictor::outputs_at(const std::vector<Matrix>& features) const {
  std::vector<Matrix> outputs;
  // Convolutions are costly, and the kernels that share them stand together.
  std::pair<const Convolutions*, Index> known;
  Matrix convolutions;
  for (std::size_t m = 0; m < fitted_.members.size(); ++m) {
    const Matrix& x = features[design_of_[m]];
    const Kernel* kernel = std::get_if<Kernel>(&fitted_.members[m].head);
    if (kernel == nullptr) {
      outputs.push_back(std::get<Ensemble>(fitted_.members[m].head)(x));
      continue;
    }
    if (const std::pair wanted(kernel->convolutions.get(), design_of_[m]);
        kernel->convolutions && wanted != known) {
      convolutions = (*kernel->convolutions)(x);
      known = wanted;
    }
    const Matrix z = kernel->placed(kernel->convolutions ? convolutions : x);
    outputs.push_back(kernel->at(z, norms_[m]));
  }
  return outputs;
}

Evaluation Predictor::run(const Inputs& inputs, Runner& runner, bool members) const {
  constexpr Index kLeastWidth = 500;  // a kernel holds a value for each anchor
  const Schema& schema = *fitted_.schema;
  inputs.check(schema);
  const bool as_fitted = is_as_fitted(inputs);
  const std::vector<Features> others =
      as_fitted ? std::vector<Features>() : features_for(inputs.curves);
  const Index n = inputs.size();
  Evaluation result{
      std::vector(members ? fitted_.members.size() : 0, Matrix(n, fitted_.likelihood.outputs())),
      Matrix(n, fitted_.novelty ? kOddities : 0)};
  const Chunks chunks(n, std::max({width_, inputs.width(), kLeastWidth}));
  runner.each(chunks.count(), [&](Index chunk) {
    const Index first = chunks.first(chunk);
    const Batch batch = inputs.batch(schema, first, chunks.size(chunk));
    std::vector<Matrix> x(designs_.size());
    for (Index d = 0; d < std::ssize(x); ++d) {
      if (members || d == design_of_.back()) x[d] = (as_fitted ? features_ : others)[d](batch);
    }
    if (fitted_.novelty)
      put_block(fitted_.novelty->subspace.sizes(x[design_of_.back()]), first, 0, result.sizes);
    if (!members) return;
    const std::vector<Matrix> outputs = outputs_at(x);
    for (std::size_t m = 0; m < outputs.size(); ++m)
      put_block(outputs[m], first, 0, result.outputs[m]);
  });
  return result;
}

Evaluation Predictor::evaluate(const Inputs& inputs, Runner& runner) const {
  return run(inputs, runner, true);
}

Matrix Predictor::predict(const Evaluation& evaluation) const {
  return fitted_.likelihood.predict(blend(shares_of(fitted_.members), evaluation.outputs));
}

const Novelty& Predictor::novelty() const {
  if (!fitted_.novelty) {
    fail(
        "This model does not know what an ordinary curve is, as it was fitted by torch_sbay 0.1, "
        "on under 10 curves, or on data that never vary. Refit it on more.");
  }
  return *fitted_.novelty;
}

Matrix Predictor::outlier_scores(const Inputs& inputs, Runner& runner) const {
  const Novelty& known = novelty();
  return known.scores(run(inputs, runner, false).sizes);
}

std::pair<Matrix, Matrix> Predictor::split(const Inputs& inputs) const {
  const Subspace& subspace = novelty().subspace;
  inputs.check(*fitted_.schema);
  const Batch batch = inputs.batch(*fitted_.schema, 0, inputs.size());
  const Index d = design_of_.back();
  return subspace.standardized(is_as_fitted(inputs) ? features_[d](batch)
                                                    : Features(*designs_[d], inputs.curves)(batch));
}

}  // namespace sbay::fit
