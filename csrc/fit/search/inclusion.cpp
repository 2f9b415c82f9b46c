#include "fit/search/inclusion.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/data/stretches.h"

namespace sbay::fit {
namespace {

constexpr Index kDraws = 1000;  // of indicators or of parts: enough for a probability within 0.03

Matrix indicators_of(const Entry& entry, const Indices& parts) {
  std::vector<Matrix> draws;
  draws.reserve(parts.size());
  for (const Index k : parts) draws.push_back(entry.chains[k].included);
  return stacked(draws);
}

// Windows keep all covariates in, so the heaviest other model speaks for them.
Named<double> covariate_pips(const std::vector<Entry>& entries, const Indices& parts) {
  const Entry& best = *std::ranges::max_element(entries, {}, [](const Entry& own) {
    return own.model.structure().windows ? -1 : own.weight;
  });
  if (best.model.design()->schema->covariates.empty()) return {};
  const Matrix draws = indicators_of(best, parts);
  return findings_of(*best.model.design(), column_means(draws), rows_of(draws, 0, 1), true)
      .covariate_pips;
}

}  // namespace

double expected_overlap(const Matrix& pips, double threshold) {
  const Index size = std::clamp<Index>(pips.rows() / 2, 1, kPartsPerRefit);
  double sum = 0;
  for (Index draw = 0; draw < kDraws; draw += 2 * size) {
    const Indices order = shuffled(pips.rows(), draw);
    const Vector a = column_means(rows_of(pips, {order.begin(), order.begin() + size}));
    const Vector b = column_means(rows_of(pips, {order.end() - size, order.end()}));
    double both = 0;
    double either = 0;
    for (Index j = 0; j < a.size(); ++j) {
      both += min(a[j], b[j]) > threshold ? 1 : 0;
      either += max(a[j], b[j]) > threshold ? 1 : 0;
    }
    sum += either > 0 ? both / either : 1;
  }
  return sum / ceil_div(kDraws, 2 * size);
}

Inclusion::Inclusion(const std::vector<Entry>& entries)
    : entries_(entries), design_(heaviest(entries).model.design()) {
  for (const Entry& entry : entries) {
    if (entry.weight > 0 && entry.model.structure().windows) design_ = entry.model.design();
  }
  pips_.setZero(std::ssize(heaviest(entries).chains), design_->size());
  for (const Entry& entry : entries) {
    for (Index k = 0; entry.weight > 0 && k < pips_.rows(); ++k)
      row_in(pips_, k) += entry.weight * column_means(draws_of(entry, {k}));
  }
  pips_ = mapped([](double pip) { return min(pip, 1.0); }, pips_);
}

Matrix Inclusion::draws_of(const Entry& entry, const Indices& parts) const {
  const Matrix draws = indicators_of(entry, parts);
  Indices columns = matching_features(*design_, *entry.model.design());
  std::ranges::replace(columns, Index{-1}, draws.cols());
  return columns_of(joined(draws, Matrix::Zero(draws.rows(), 1)), columns);
}

// Each model gives draws in proportion to its weight.
Findings Inclusion::of_parts(const Indices& parts) const {
  double count = kDraws;
  for (const Entry& entry : entries_) {
    if (entry.weight > 0)
      count = min(count, parts.size() * entry.chains[0].included.rows() / entry.weight);
  }
  std::vector<Matrix> draws;
  for (const Entry& entry : entries_) {
    for (Index p = 0; entry.weight > 0 && p < std::ssize(parts); ++p) {
      const Matrix own = draws_of(entry, {parts[p]});
      const double each = count * entry.weight / parts.size();
      const Index kept = std::lrint(each * (p + 1)) - std::lrint(each * p);
      draws.push_back(rows_of(own, spread_rows(range_of(own.rows()), kept)));
    }
  }
  Findings findings =
      findings_of(*design_, column_means(rows_of(pips_, parts)), stacked(draws), true);
  findings.covariate_pips = covariate_pips(entries_, parts);
  return findings;
}

Vector Inclusion::frequencies(Index curve, const Matrix& stretches, double threshold) const {
  Vector found = Vector::Zero(stretches.rows());
  for (Index k = 0; k < pips_.rows(); ++k) {
    const Selection own = findings_of(*design_, row_of(pips_, k), rows_of(pips_, k, 1), true)
                              .selections[curve]
                              .second;
    const Matrix regions = own.intervals(own.pip, threshold);
    for (Index r = 0; r < found.size(); ++r) {
      const Matrix stretch = rows_of(stretches, r, 1);
      found[r] += 2 * length_of(overlap(stretch, regions)) >= length_of(stretch) ? 1 : 0;
    }
  }
  return found / pips_.rows();
}

}  // namespace sbay::fit
