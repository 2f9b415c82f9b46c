#include "fit/training/problem.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/base/statistics.h"
#include "fit/data/stretches.h"
#include "fit/training/standardize.h"

namespace sbay::fit {
namespace {

constexpr double kMostCells = 4096;     // of a curve
constexpr Index kCellBudget = 2097152;  // for all rows: 16 MB, of which a task makes a few copies
constexpr Index kLeastCells = 60;

Indices weighted_rows(const Request& request) {
  const Index n = request.inputs.size();
  for (const auto& [name, size] :
       {std::pair<const char*, Index>("y", request.observed.rows()),
        {"sample_weight", request.sample_weight.size()},
        {"groups", request.groups.empty() ? n : std::ssize(request.groups)}}) {
    if (size != n) fail(name, " has ", size, " rows but X has ", n, ". Pass one for each row.");
  }
  Indices rows;
  for (Index i = 0; i < n; ++i) {
    const double weight = request.sample_weight[i];
    if (!(weight >= 0 && std::isfinite(weight))) {
      fail("sample_weight is ", weight, " in row ", i, ". Pass finite weights of 0 or more.");
    }
    if (weight > 0) rows.push_back(i);
  }
  if (rows.size() < 3) fail("X has ", rows.size(), " sample(s) with weight. Pass at least 3.");
  return rows;
}

}  // namespace

Problem::Problem(Request request, Runner& runner) {
  Schema& schema = request.schema;
  for (const CurveSpec& spec : schema.curves) spec.check();
  request.inputs.check(schema);
  rows_ = weighted_rows(request);
  Outcome outcome = Outcome::of(request.likelihood, request.observed, request.classes, rows_);
  outcome.vector = request.vector;
  outcome.labels = request.labels;
  const Vector& weight = request.sample_weight;
  targets_ = std::make_shared<Targets>(Targets{outcome.name(), outcome.targets(request.observed),
                                               weight / entries_of(weight, rows_).mean()});
  folds_ = request.folds.empty() ? make_folds(request.n_folds, rows_,
                                              outcome.strata(request.observed), request.groups)
                                 : folds_within(request.folds, rows_);
  if (folds_.empty()) fail("cv gives no split with weight on both sides. Pass other rows.");
  auto coverages = runner.map(std::ssize(schema.curves), [&](Index c) {
    return Coverage(request.inputs.curves[c], schema.curves[c], runner.stop());
  });
  for (std::size_t c = 0; c < coverages.size(); ++c) {
    schema.curves[c].readable = coverages[c].readable(schema.curves[c]);
  }
  schema_ = std::make_shared<Schema>(std::move(schema));
  given_ = std::make_shared<Given>(Given{std::move(request.inputs), std::move(coverages), outcome,
                                         std::move(request.observed), std::move(request.groups)});
}

Indices Problem::sizes(Index most, Index degree) const {
  Indices result;
  for (Index c = 0; c < n_curves(); ++c) {
    const CurveSpec& spec = schema_->curves[c];
    const Matrix domain = stretches_of({spec.domain.first, spec.domain.second});
    const Matrix read = overlap(spec.readable.value_or(domain), domain);
    const double share =
        read.rows() > 0
            ? mapped(std::minus(), column_of(read, 1), column_of(read, 0)).sum() / spec.span()
            : 1;
    const double wanted = std::min({most / share, given_->coverages[c].resolution(), kMostCells});
    result.push_back(greater<Index>(degree + 1, std::lrint(wanted)));
  }
  return result;
}

Featured Problem::design(Runner& runner, const Indices& sizes, Index degree, bool snv,
                         bool common_scale) const {
  Indices key = sizes;
  key.insert(key.end(), {degree, snv ? 1 : 0, common_scale ? 1 : 0});
  std::unique_lock lock(designs_->mutex);
  if (const auto found = designs_->built.find(key); found != designs_->built.end()) {
    return found->second;
  }
  lock.unlock();  // a thread that waited here would keep its seat from the one that builds
  Design design{schema_, {}, {}, {}, {}, snv};
  for (Index c = 0; c < n_curves(); ++c) {
    const CurveSpec& spec = schema_->curves[c];
    Vector knots = unit_knots(sizes[c], degree);
    for (double& knot : knots) knot = std::lerp(spec.domain.first, spec.domain.second, knot);
    const Matrix live = given_->coverages[c].live(spec.span() / (sizes[c] - degree));
    design.bases.push_back({knots, degree, spec.readable ? overlap(live, *spec.readable) : live});
  }
  Sample sample{standardize(design, inputs(), common_scale, runner), {}, {}};
  std::tie(sample.curves, sample.covariates) = design.kept_sizes();
  Featured built{std::make_shared<Design>(std::move(design)),
                 std::make_shared<Sample>(std::move(sample))};
  lock.lock();
  return designs_->built.emplace(key, std::move(built)).first->second;
}

Featured Problem::cells(Runner& runner, bool snv) const {
  const Index most = greater(kLeastCells, kCellBudget / (inputs().size() * n_curves()));
  return design(runner, sizes(most, 1), 1, snv);
}

const Sample& Problem::sample_of(const Design& design) const {
  const std::lock_guard lock(designs_->mutex);
  for (const auto& [key, built] : designs_->built) {
    if (built.design.get() == &design) return *built.sample;
  }
  throw std::logic_error("The design belongs to another problem.");
}

bool Problem::has_signal(const Design& design) const {
  const Matrix& y = targets_->y;
  const auto differs = [&](Index i) {
    return !std::equal(&y(i, 0), &y(i, 0) + y.cols(), &y(rows_[0], 0));
  };
  return design.size() > 0 && std::any_of(rows_.begin(), rows_.end(), differs);
}

Problem Problem::on_rows(const Indices& rows, Folds folds) const {
  Targets targets = *targets_;
  for (const Index i : rows_without(rows_, rows)) targets.weight[i] = 0;
  Problem result = *this;
  result.targets_ = std::make_shared<Targets>(std::move(targets));
  result.rows_ = rows;
  result.folds_ = std::move(folds);
  return result;
}

Problem Problem::without(const Indices& rows) const {
  const Indices kept = rows_without(rows_, rows);
  return on_rows(kept, folds_within(folds_, kept));
}

Problem Problem::reading(const std::vector<Matrix>& readable) const {
  Schema schema = *schema_;
  for (Index c = 0; c < n_curves(); ++c) schema.curves[c].readable = readable[c];
  Problem result = *this;
  result.schema_ = std::make_shared<Schema>(std::move(schema));
  result.designs_ = std::make_shared<Designs>();
  return result;
}

}  // namespace sbay::fit
