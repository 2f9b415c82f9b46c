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
constexpr double kLeastPart = 0.25;  // of a whole curve's splines, that any support gets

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

std::shared_ptr<const Request> part_of(const Request& whole, const Indices& rows) {
  return std::make_shared<Request>(Request{
      whole.schema, whole.inputs.picked(rows), whole.likelihood, rows_of(whole.observed, rows),
      whole.classes, whole.vector, whole.labels, entries_of(whole.sample_weight, rows),
      whole.groups.empty() ? Indices() : picked(whole.groups, rows), whole.n_folds,
      folds_among(whole.folds, rows), whole.keep_curves});
}

}  // namespace

Targets Targets::of_columns(const Indices& columns) const {
  return {likelihood, columns_of(y, columns), weight};
}

std::map<Indices, Indices> Targets::patterns(const Indices& rows) const {
  std::map<Indices, Indices> found;
  for (Index c = 0; c < y.cols(); ++c)
    found[known_places(entries_of(column_of(y, c), rows))].push_back(c);
  found.erase(Indices());
  return found;
}

Problem::Problem(const Request& request, Runner& runner) : given_size_(request.inputs.size()) {
  for (const CurveSpec& spec : request.schema.curves) spec.check();
  request.inputs.check(request.schema);
  const Indices rows = weighted_rows(request);
  // Now, while a refusal can name a row by the user's number.
  Outcome::of(request.likelihood, request.observed, request.classes);
  pose(request, rows, runner);
}

void Problem::pose(const Request& request, const Indices& rows, Runner& runner) {
  if (!request.keep_curves && std::ssize(rows) < kRowsForMixture) {
    fail("keep_curves is false, but the mean of ", rows.size(),
         " curves would not hide them. Pass at least ", kRowsForMixture, ", or keep them.");
  }
  const auto own = part_of(request, rows);
  outcome_ = Outcome::of(own->likelihood, own->observed, own->classes);
  outcome_.vector = own->vector;
  outcome_.labels = own->labels;
  targets_ = std::make_shared<Targets>(Targets{outcome_.name(), outcome_.targets(own->observed),
                                               own->sample_weight / own->sample_weight.mean()});
  rows_ = own;
  folds_ = request.folds.empty() ? deal(own->n_folds, seed_) : own->folds;
  if (folds_.empty()) fail("cv gives no split with weight on both sides. Pass other rows.");
  Schema schema = own->schema;
  coverages_ =
      std::make_shared<std::vector<Coverage>>(runner.map(std::ssize(schema.curves), [&](Index c) {
        return Coverage(own->inputs.curves[c], schema.curves[c], runner.stop());
      }));
  for (std::size_t c = 0; c < schema.curves.size(); ++c) {
    schema.curves[c].readable = (*coverages_)[c].readable(schema.curves[c]);
  }
  schema_ = std::make_shared<Schema>(std::move(schema));
  designs_ = std::make_shared<Designs>();
}

Folds Problem::deal(Index count, std::optional<Index> seed) const {
  const Indices rows = range_of(size());
  return make_folds(count, rows, outcome_.strata(observed()),
                    has_given_folds() ? groups_to_split(groups(), rows) : groups(), seed);
}

Problem Problem::dealt(const Indices& groups, Index seed) const {
  Problem result = *this;
  Request request = *rows_;
  request.groups = groups;
  result.rows_ = std::make_shared<Request>(std::move(request));
  result.seed_ = seed;
  if (!has_given_folds()) result.folds_ = result.deal(rows_->n_folds, seed);
  return result;
}

Indices Problem::given_rows(Indices rows) const {
  for (Index& row : rows) row = inputs().curves[0].values.row_number(row);
  return rows;
}

Vector Problem::scale(Index curve) const {
  return (*coverages_)[curve].warp().value_or(schema_->curves[curve].ends());
}

Indices Problem::sizes(Index most, Index degree) const {
  Indices result;
  for (Index c = 0; c < n_curves(); ++c) {
    const double share = unit_length(scale(c), schema_->curves[c].support());
    const double wanted = std::min({share > 0 ? most * max(1.0, kLeastPart / share) : 0,
                                    (*coverages_)[c].resolution(), kMostCells});
    result.push_back(max<Index>(degree + 1, std::lrint(wanted)));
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
  Design design{.schema = schema_, .bases = {}, .snv = snv};
  for (Index c = 0; c < n_curves(); ++c) {
    const CurveSpec& spec = schema_->curves[c];
    const Coverage& coverage = (*coverages_)[c];
    design.bases.push_back({knots_on(scale(c), sizes[c], degree), degree,
                            coverage.live(spec, spec.span() / (sizes[c] - degree)),
                            coverage.warp()});
  }
  Sample sample = standardize(design, inputs(), common_scale, runner);
  Featured built{std::make_shared<Design>(std::move(design)),
                 std::make_shared<Sample>(std::move(sample))};
  lock.lock();
  return designs_->built.emplace(key, std::move(built)).first->second;
}

Featured Problem::cells(Runner& runner, bool snv) const {
  const Index most = max(kLeastCells, kCellBudget / (size() * schema_->n_read()));
  return design(runner, sizes(most, 1), 1, snv);
}

bool Problem::has_signal(const Design& design) const {
  const Matrix& y = targets_->y;
  return design.size() > 0 && !std::equal(y.data() + y.cols(), y.data() + y.size(), y.data());
}

Problem Problem::without(const Indices& rows, Runner& runner) const {
  Problem result = *this;
  if (!rows.empty()) result.pose(*rows_, rows_without(range_of(size()), rows), runner);
  return result;
}

Problem Problem::on_rows(const Indices& rows) const {
  Problem result = *this;
  if (std::ssize(rows) == size()) return result;
  result.rows_ = part_of(*rows_, rows);
  result.targets_ = std::make_shared<Targets>(Targets{
      targets_->likelihood, rows_of(targets_->y, rows), entries_of(targets_->weight, rows)});
  result.folds_ = folds_among(folds_, rows);
  result.designs_ = std::make_shared<Designs>();
  return result;
}

Problem Problem::alone(Index curve) const {
  Request request = *rows_;
  request.inputs = {{inputs().curves[curve]}, Matrix(size(), 0)};
  request.schema = {{schema_->curves[curve]}, {}, {}, schema_->n_columns};
  Problem result = *this;
  result.schema_ = std::make_shared<Schema>(request.schema);
  result.rows_ = std::make_shared<Request>(std::move(request));
  result.coverages_ = std::make_shared<std::vector<Coverage>>(1, (*coverages_)[curve]);
  result.designs_ = std::make_shared<Designs>();
  return result;
}

Problem Problem::reading(const std::vector<Matrix>& stretches) const {
  Schema schema = *schema_;
  for (Index c = 0; c < n_curves(); ++c) {
    CurveSpec& spec = schema.curves[c];
    if (!spec.readable && !std::isfinite(length_of(stretches[c]))) continue;
    // Rounding must not lose a grid's end points.
    const double slack = 1e-5 * spec.span();
    const Matrix own = mapped(
        [&](double t) {
          return t + (t == spec.domain.second ? slack : t == spec.domain.first ? -slack : 0);
        },
        stretches[c]);
    spec.readable = spec.readable ? overlap(own, *spec.readable) : own;
    const Index read = std::ssize(spec.columns_read());
    spec.resampled = spec.grid && read > 0 && read < spec.grid->size();
  }
  Problem result = *this;
  result.schema_ = std::make_shared<Schema>(std::move(schema));
  result.designs_ = std::make_shared<Designs>();
  return result;
}

}  // namespace sbay::fit
