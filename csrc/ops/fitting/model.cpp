// sbay::Model: tensors to and from the engine in csrc/fit.
#include <ATen/Parallel.h>
#include <ATen/ops/stack.h>

#include "fit/base/statistics.h"
#include "fit/data/stretches.h"
#include "fit/model/intervals.h"
#include "fit/model/prediction.h"
#include "fit/search/fit.h"
#include "fit/store/archive.h"
#include "fit/store/codec.h"
#include "fit/store/parameters.h"
#include "ops/fitting/arguments.h"

namespace sbay {

struct Model::State {
  fit::Predictor predictor;
  fit::Node parameters;

  explicit State(fit::SavedModel model)
      : predictor(std::move(model.fitted)), parameters(std::move(model.parameters)) {}
  const fit::Fitted& fitted() const { return predictor.fitted(); }
  const fit::Selection& selection(Index curve) const {
    fit::check_count("curve", curve, 0, std::ssize(fitted().findings.selections) - 1);
    return fitted().findings.selections[curve].second;
  }
};

namespace {

fit::NdArray view_of(const char* name, const at::Tensor& given, Index least, Index most) {
  if (!given.defined() || given.dim() < least || given.dim() > most || given.is_complex()) {
    fit::fail(name, " is undefined, complex or has the wrong shape. Pass real numbers in ", least,
              least < most ? " or 2" : "", " dimension(s).");
  }
  const bool single = given.scalar_type() == at::kFloat;
  const auto tensor = std::make_shared<at::Tensor>(
      ops::dense(given.detach().cpu(), single ? at::kFloat : at::kDouble));
  return {{static_cast<const char*>(tensor->const_data_ptr()), static_cast<Index>(tensor->nbytes()),
           tensor},
          single ? "<f4" : "<f8",
          tensor->sizes().vec()};
}

using ops::to_tensor;

// In the shape that y had.
at::Tensor to_prediction(const fit::Matrix& matrix, const fit::Fitted& fitted) {
  return fitted.likelihood.vector ? to_tensor(matrix).flatten() : to_tensor(matrix);
}

// A curve with no grid gets that of `schema`, if there is one.
fit::Inputs inputs_of(const Data& data, const fit::Schema* schema) {
  if (data.curves.empty() || data.grids.size() > data.curves.size()) {
    fit::fail("data has ", data.curves.size(), " curve(s) and ", data.grids.size(),
              " grid(s). Pass at least one curve, and a grid for each.");
  }
  fit::Inputs inputs;
  for (std::size_t c = 0; c < data.curves.size(); ++c) {
    fit::Curve& curve = inputs.curves.emplace_back();
    curve.label = data.curves.size() == 1 ? "curves" : fit::text_of("curves[", c, "]");
    curve.values = view_of(curve.label.c_str(), data.curves[c], 2, 2);
    const auto fitted =
        schema != nullptr && c < schema->curves.size() ? schema->curves[c].grid : std::nullopt;
    const at::Tensor grid = c < data.grids.size() ? data.grids[c] : at::Tensor();
    curve.grid =
        fitted && !grid.defined() ? fit::vector_array_of(*fitted) : view_of("grid", grid, 1, 2);
  }
  inputs.codes = data.covariates.defined()
                     ? fit::matrix_of(view_of("covariates", data.covariates, 1, 2))
                     : fit::Matrix(data.curves[0].size(0), 0);
  return inputs;
}

fit::Request request_of(const Data& data, const at::Tensor& y, const FitOptions& options) {
  fit::Request request{};
  request.inputs = inputs_of(data, nullptr);
  request.schema = fit::schema_of(request.inputs);
  request.likelihood = options.likelihood;
  request.observed = fit::matrix_of(view_of("y", y, 1, 2));
  request.vector = options.likelihood == "cox" || (options.likelihood != "classes" && y.dim() == 1);
  if (options.likelihood == "classes" && y.numel() > 0) {
    request.classes = std::lrint(std::fmin(std::fmax(request.observed.maxCoeff(), 0), 1e4)) + 1;
    request.labels = fit::Node::of_array(
        fit::NdArray::copy_of(fit::range_of(request.classes).data(), "<i8", {request.classes}));
  }
  request.sample_weight.setOnes(request.inputs.size());
  if (options.sample_weight.defined()) {
    request.sample_weight = fit::matrix_of(view_of("sample_weight", options.sample_weight, 1, 1));
  }
  if (const at::Tensor& groups = options.groups; groups.defined()) {
    if (groups.dim() != 1 || !at::isIntegralType(groups.scalar_type(), true)) {
      fit::fail("groups is a ", groups.toString(), " of shape ", groups.sizes(),
                ". Pass [n] integers.");
    }
    const at::Tensor numbers = ops::dense(groups.cpu(), at::kLong);
    std::map<Index, Index> seen;  // numbered in order of appearance, as in Python
    for (Index i = 0; i < numbers.numel(); ++i) {
      request.groups.push_back(
          seen.emplace(numbers.const_data_ptr<Index>()[i], seen.size()).first->second);
    }
  }
  request.n_folds = options.folds;
  request.keep_curves = options.keep_curves;
  return request;
}

Model::Warnings public_form(const fit::Warnings& warnings) {
  Model::Warnings result;
  for (const auto& [topic, message] : warnings) result.push_back({topic, message});
  return result;
}

void warn(const Model::Warnings& warnings) {
  for (const Model::Warning& warning : warnings) TORCH_WARN(warning.message);
}

}  // namespace

Model Model::fit(const Data& data, const at::Tensor& y, const FitOptions& o) {
  fit::check_count("threads", o.threads, 0, 4096);
  fit::Runner runner(o.threads > 0 ? o.threads : at::get_num_threads(), o.progress);
  const fit::Problem problem(request_of(data, y, o), runner);
  fit::Options options{o.n_basis,  o.degree,    o.n_indices, o.scatter, o.derivatives,  o.n_chains,
                       o.n_rounds, o.threshold, o.max_share, {},        o.keep_outliers};
  for (const auto& stretches : o.support) {
    std::vector<double> ends;
    for (const auto& [start, end] : stretches) ends.insert(ends.end(), {start, end});
    options.support.push_back(fit::stretches_of(ends));
  }
  fit::SavedModel made{fit::fit_posterior(problem, options, {runner, o.seed, {}}), {}};
  made.parameters = fit::parameters_of(made.fitted, options, o.folds, o.seed, o.keep_curves);
  Model model(std::make_shared<State>(std::move(made)));
  warn(model.warnings());
  return model;
}

Model Model::load(const std::string& path) {
  return Model(std::make_shared<State>(fit::read_model(path)));
}

Model Model::load(const void* data, std::size_t size) {
  if (data == nullptr) fit::fail("data is null. Pass the bytes of a .sbay file.");
  const fit::Bytes content = fit::Bytes::of({static_cast<const char*>(data), size});
  return Model(std::make_shared<State>(
      fit::parse_model(content, fit::text_of("data, of ", size, " bytes,"))));
}

void Model::save(const std::string& path) const {
  fit::write_model(path, state_->fitted(), state_->parameters, version());
}

at::Tensor Model::predict(const Data& data, Warnings& warnings) const {
  fit::Runner runner(at::get_num_threads());
  const fit::Inputs inputs = inputs_of(data, state_->fitted().schema.get());
  const fit::Prediction prediction = fit::checked_prediction(state_->predictor, inputs, runner);
  warnings = public_form(prediction.warnings);
  return to_prediction(prediction.values, state_->fitted());
}

at::Tensor Model::predict(const Data& data) const {
  Warnings warnings;
  at::Tensor result = predict(data, warnings);
  warn(warnings);
  return result;
}

at::Tensor Model::predict_interval(const Data& data, double level, Warnings& warnings) const {
  fit::Runner runner(at::get_num_threads());
  const fit::Fitted& fitted = state_->fitted();
  const fit::Intervals ends =
      fit::predict_interval(state_->predictor, inputs_of(data, fitted.schema.get()), level, runner);
  warnings = public_form(ends.warnings);
  return at::stack({to_prediction(ends.lower, fitted), to_prediction(ends.upper, fitted)}, -1);
}

at::Tensor Model::predict_interval(const Data& data, double level) const {
  Warnings warnings;
  at::Tensor result = predict_interval(data, level, warnings);
  warn(warnings);
  return result;
}

at::Tensor Model::outlier_scores(const Data& data) const {
  fit::Runner runner(at::get_num_threads());
  const fit::Inputs inputs = inputs_of(data, state_->fitted().schema.get());
  return to_tensor(state_->predictor.outlier_scores(inputs, runner)).select(1, 0).contiguous();
}

std::vector<Model::Region> Model::regions(Index curve) const {
  std::vector<Region> result;
  const fit::Selection& selection = state_->selection(curve);
  const fit::Fitted& fitted = state_->fitted();
  for (const fit::Region& r :
       selection.regions(fitted.threshold, fitted.schema->curves[curve].support())) {
    result.push_back({r.start, r.end, r.probability, r.start_range, r.end_range});
  }
  return result;
}

std::vector<std::pair<double, double>> Model::support(Index curve) const {
  fit::check_count("curve", curve, 0, std::ssize(state_->fitted().schema->curves) - 1);
  const fit::Matrix ends = state_->fitted().schema->curves[curve].support();
  std::vector<std::pair<double, double>> result;
  result.reserve(ends.rows());
  for (Index k = 0; k < ends.rows(); ++k) result.emplace_back(ends(k, 0), ends(k, 1));
  return result;
}

at::Tensor Model::inclusion(const at::Tensor& t, Index curve) const {
  const fit::Vector points = fit::matrix_of(view_of("t", t, 1, 1));
  if (points.hasNaN()) fit::fail("t holds NaN. Pass points of the domain.");
  return to_tensor(state_->selection(curve).inclusion(points)).flatten();
}

std::vector<Model::Band> Model::bands() const {
  const std::vector<std::string> names = curve_names();
  std::vector<Band> result;
  for (const fit::Band& b : state_->fitted().findings.bands) {
    const Index curve = std::find(names.begin(), names.end(), b.curve) - names.begin();
    result.push_back({b.start, b.end, curve, b.share, b.score});
  }
  return result;
}

std::vector<std::string> Model::curve_names() const {
  std::vector<std::string> names;
  for (const fit::CurveSpec& spec : state_->fitted().schema->curves) names.push_back(spec.name);
  return names;
}

std::vector<Model::Covariate> Model::covariates() const {
  std::vector<Covariate> result;
  for (const auto& [name, probability] : state_->fitted().findings.covariate_pips) {
    result.push_back({name, probability});
  }
  return result;
}

double Model::held_out_score() const { return state_->fitted().held_out_score(); }

double Model::stability() const {
  const auto found = fit::Facts(state_->fitted().diagnostics).find("stability");
  double value = NAN;
  if (found) fit::Reader::read(*found, value);
  return value;
}

Model::Warnings Model::warnings() const { return public_form(state_->fitted().warnings()); }

}  // namespace sbay
