#include "fit/store/parameters.h"

#include "fit/base/statistics.h"
#include "fit/store/codec.h"

namespace sbay::fit {
namespace {

// As a user would write them: None, one number, or a list.
Node candidates_node(const Indices& values) {
  Node list = Node::of_list();
  for (const Index value : values) list.add(Node::of_integer(value));
  return values.size() > 1 ? list : (values.empty() ? Node() : list.items[0]);
}

}  // namespace

Node parameters_of(const Fitted& fitted, const Options& options, Index folds, Index seed,
                   bool keep_curves) {
  const Schema& schema = *fitted.schema;
  Facts grids;
  Facts curves;
  for (const CurveSpec& spec : schema.curves) {
    grids.add(spec.name, Writer().write(spec.grid));
    curves.add(spec.name, candidates_node(spec.columns));
  }
  Facts support;
  for (std::size_t c = 0; c < options.support.size(); ++c)
    support.add(schema.curves[c].name, Writer::write(options.support[c]));
  Node covariates = Node::of_list();
  for (const CovariateSpec& spec : schema.covariates) {
    covariates.add(Node::of_integer(spec.column));
  }
  const bool several = schema.curves.size() > 1;
  const bool any_derivative = distinct(options.derivatives).size() == 3;
  Facts facts;
  if (fitted.likelihood.is_measurement())
    facts.add("loss", Node::of_text(fitted.likelihood.name()));
  return facts.add("grid", several ? grids.node() : Writer().write(schema.curves[0].grid))
      .add("curves", several ? curves.node() : Node())
      .add("covariates", covariates.items.empty() ? Node() : covariates)
      .add("n_basis", candidates_node(options.n_basis))
      .add("degree", options.degree == Options().degree ? Node() : Node::of_integer(options.degree))
      .add("threshold", Node::of_real(options.threshold))
      .add("cv", folds == kUsualFolds ? Node() : Node::of_integer(folds))
      .add("n_indices", candidates_node(options.n_indices))
      .add("n_chains", Node::of_integer(options.n_chains))
      .add("n_rounds", Node::of_integer(options.n_rounds))
      .add("scatter", Node::of_text(options.scatter))
      .add("derivative",
           any_derivative ? Node::of_text("auto") : candidates_node(options.derivatives))
      .add("max_share", options.max_share > 0 ? Node::of_real(options.max_share) : Node())
      .add("support", options.support.empty() ? Node() : support.node())
      .add("keep_outliers", Writer::write(options.keep_outliers))
      .add("keep_curves", Writer::write(keep_curves))
      .add("random_state", Node::of_integer(seed))
      .node();
}

}  // namespace sbay::fit
