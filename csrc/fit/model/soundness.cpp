#include "fit/model/soundness.h"

#include <algorithm>
#include <limits>
#include <span>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

constexpr double kRounded = 1e-6;

// The entries of a vector or a matrix.
struct Entries : std::span<const double> {
  template <class Values>
  Entries(const Values& values) : std::span<const double>(values.data(), values.size()) {}

  // And finite.
  bool lie_in(double low, double high = HUGE_VAL) const {
    return std::all_of(begin(), end(),
                       [=](double v) { return std::isfinite(v) && v >= low && v <= high; });
  }
  bool are_finite() const { return lie_in(-HUGE_VAL); }
  bool are_positive() const { return lie_in(std::numeric_limits<double>::denorm_min()); }
  bool ascend() const { return are_finite() && std::is_sorted(begin(), end()); }
};

bool all_finite(std::initializer_list<Entries> parts) {
  return std::ranges::all_of(parts, &Entries::are_finite);
}

bool all_finite(const std::vector<Matrix>& parts) {
  return std::ranges::all_of(parts, [](Entries part) { return part.are_finite(); });
}

bool is_sound(const Ensemble& head) {
  bool sound = all_finite({Entries(head.skip), head.offset});
  for (const Perceptrons& alike : head.networks) {
    sound = sound && all_finite(alike.biases);
    for (const Stack<Matrix>& layer : alike.weights) sound = sound && all_finite(layer);
  }
  return sound;
}

bool is_sound(const Kernel& head) {
  const auto& shapes = head.convolutions;
  return all_finite(
             {Entries(head.map.weights), head.center, head.anchors, head.duals, head.offset}) &&
         std::isfinite(head.width) && (head.width > 0 || head.kind == "linear") &&
         (!shapes || (all_finite(shapes->filters) && all_finite(shapes->level) &&
                      all_finite(shapes->thresholds)));
}

void check_design(const Design& design) {
  check_saved(Entries(design.center).are_finite() && Entries(design.scale).are_positive(),
              "features' scale");
  for (const Basis& basis : design.bases)
    check_saved(
        Entries(basis.knots).ascend() && basis.span() > 0 && Entries(basis.live).are_finite(),
        "basis");
}

void check_members(const Fitted& fitted) {
  for (const Member& member : fitted.members) {
    check_design(*member.design);
    check_saved(std::visit([](const auto& head) { return is_sound(head); }, member.head),
                "set of weights");
  }
  const Vector shares = shares_of(fitted.members);
  check_saved(Entries(shares).lie_in(0) && shares.sum() > 0 &&
                  (fitted.likelihood.is_classes() || is_whole(fitted.members)),
              "list of members");
}

void check_columns(const Schema& schema) {
  const auto exists = [&](Index column) { return column >= 0 && column < schema.n_columns; };
  bool sound = !schema.labels || std::ssize(*schema.labels) == schema.n_columns;
  for (const CurveSpec& spec : schema.curves)
    sound = sound && std::ranges::all_of(spec.columns, exists);
  for (const CovariateSpec& spec : schema.covariates) sound = sound && exists(spec.column);
  check_saved(sound, "list of columns");
}

Index count_of(const Node& labels) {
  if (labels.kind == Node::Kind::kArray)
    return labels.array().rank() == 1 ? labels.array().size() : 0;
  return labels.tag() == "objects" ? std::ssize(labels.items[0].items) : 0;
}

void check_response(const Outcome& outcome, const HeldOut& held_out) {
  const Matrix& observed = held_out.observed;
  check_saved(Entries(outcome.center).are_finite() && Entries(outcome.scale).lie_in(0),
              "response's scale");
  for (Index c = 0; c < outcome.outputs(); ++c) {  // only a constant target has no scale
    if (outcome.scale[c] > 0) continue;
    const Vector own = outcome.is_measurement() ? known_of(column_of(observed, c)) : Vector();
    check_saved(outcome.is_measurement() && (own.size() == 0 || own.minCoeff() == own.maxCoeff()),
                "response's scale");
  }
  if (outcome.is_classes()) {
    const Index classes = outcome.kind == Outcome::Kind::kBernoulli ? 2 : outcome.outputs();
    check_saved(count_of(outcome.labels) == classes && observed.cols() == 1 &&
                    Entries(observed).lie_in(0, classes - 1.0),
                "list of classes");
  }
  if (outcome.is_survival()) {
    check_saved(observed.cols() == 2 && all_finite({Entries(observed), outcome.times}) &&
                    !std::isnan(outcome.hazard.sum()),
                "baseline hazard");
  }
  // Only one of several targets may be missing, and never all of a row's.
  for (Index i = 0; i < observed.rows(); ++i) {
    const Vector known = known_of(row_of(observed, i));
    check_saved(known.size() > 0 && Entries(known).are_finite(), "held-out response");
  }
  // A target that no held-out row has, has no error either.
  check_saved(Entries(held_out.outputs).are_finite() &&
                  std::ssize(held_out.rows) == observed.rows() &&
                  (std::isnan(observed.sum()) || !held_out.scales ||
                   (Entries(held_out.errors).lie_in(0) && Entries(*held_out.scales).lie_in(0))),
              "held-out error");
  if (const auto& widths = held_out.widths) {
    check_saved(all_finite({Entries(widths->at), widths->below, widths->above}) &&
                    widths->lowest.sum() < HUGE_VAL,
                "intervals' width");
  }
}

void check_findings(const Fitted& fitted) {
  check_saved(fitted.threshold >= 0 && fitted.threshold <= 1, "threshold");
  auto spec = fitted.schema->curves.begin();
  for (const auto& [name, own] : fitted.findings.selections) {
    check_saved(name == spec++->name && Entries(own.knots).ascend() &&
                    Entries(own.live).are_finite() && Entries(own.pip).lie_in(0, 1 + kRounded),
                "selection");
  }
  if (const auto& effect = fitted.findings.effect) {
    check_saved(effect->design->schema == fitted.schema &&
                    effect->index.size() == effect->link.size() &&
                    all_finite({Entries(effect->draws), effect->index, effect->link}),
                "coefficient function");
    check_design(*effect->design);
  }
}

}  // namespace

bool is_whole(const std::vector<Member>& members) {
  return std::abs(shares_of(members).sum() - 1) < kRounded;
}

void check_values(const Fitted& fitted) {
  check_columns(*fitted.schema);
  check_members(fitted);
  check_response(fitted.likelihood, fitted.held_out);
  check_findings(fitted);
  if (const auto& novelty = fitted.novelty) {
    const Subspace& s = novelty->subspace;
    check_design(*novelty->design);
    check_saved(
        all_finite({Entries(s.mean), s.components, s.deviations, s.noise, s.origin, s.typical}) &&
            Entries(novelty->usual).are_positive() && !std::isnan(novelty->limits.sum()),
        "outlier score");
  }
}

}  // namespace sbay::fit
