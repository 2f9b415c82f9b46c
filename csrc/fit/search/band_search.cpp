#include "fit/search/band_search.h"

#include "fit/base/algebra.h"
#include "fit/base/spectrum.h"
#include "fit/base/statistics.h"
#include "fit/posterior/window_chain.h"
#include "fit/search/spaces.h"

namespace sbay::fit {
namespace {

constexpr Index kRowsForScore = 160;
constexpr double kNearly = 0.01;  // of the score

BandChoice choose_on(const Sample& sample, const Targets& targets, const Indices& rows,
                     const BandOptions& limits, const StopFlag& stop) {
  const Matrix x = rows_of(sample.x, rows);
  const auto likelihood = likelihood_on(targets, rows);
  WindowModel model(
      working_problem(x, sample.curves, *likelihood, likelihood->constant(x.rows()), 1));
  BandChoice choice{{}, Matrix(x.cols(), 0)};
  for (const Window& band : choose_bands(model, limits, stop)) {
    choice.cells.push_back(model.cells(band));
    choice.shapes = joined(choice.shapes, model.shapes(band));
  }
  return choice;
}

// Maps that give x [n, F] a total variance of 1: as it is, and whitened.
std::vector<Matrix> scalings_of(const Matrix& x) {
  const Spectrum spectrum(gram_of(centred(x)));
  const Index rank = lesser(x.rows(), x.cols());
  const double floor = 1e-6 * std::sqrt(spectrum.values[0]) + 1e-12;
  const Vector sizes = mapped([&](double value) { return std::sqrt(value / x.rows()) + floor; },
                              entries_of(spectrum.values, 0, rank));
  return {Matrix::Identity(x.cols(), x.cols()) / sizes.norm(),
          divided_columns(transposed(rows_of(spectrum.vectors, 0, rank)), sizes * std::sqrt(rank))};
}

// For the features `test`, of the best kernel on the features `train` of these rows.
Matrix kernel_outputs(const Matrix& train, const Matrix& test, const Targets& targets,
                      const Indices& rows, const StopFlag& stop) {
  Split inner;  // only to choose the kernel
  for (Index i = 0; i < train.rows(); ++i) (i % 3 == 0 ? inner.test : inner.train).push_back(i);
  Matrix outputs;
  double best = -HUGE_VAL;
  for (const Matrix& map : scalings_of(train)) {
    const Anchors anchors(times(train, map));
    for (const KernelForm& form : first_forms()) {
      const KernelFit fit = anchors.fit(form, *likelihood_on(targets, rows), {inner}, true, stop);
      if (outputs.size() > 0 && !(fit.score > best)) continue;
      best = fit.score;
      outputs = fit.outputs(anchors.compare(times(test, map)).similarities(form), 1);
    }
  }
  return outputs;
}

// Of the first band, the first two, and so on, each with the covariates.
Vector band_scores(const Search& search, const Sample& sample,
                   const std::vector<BandChoice>& choices) {
  const Folds& folds = search.problem().folds();
  const Index most = std::ssize(choices.back().cells);
  std::vector outputs(most, std::vector<Matrix>(folds.size()));
  search.runner().each(std::ssize(folds), [&](Index k) {
    const Indices rows = spread_rows(folds[k].train, kRowsForScore);
    const auto features = [&](const Indices& own) {
      const Matrix x = rows_of(sample.x, own);
      const Index covariates = total_of(sample.covariates);
      return joined(columns_of(x, x.cols() - covariates, covariates), times(x, choices[k].shapes));
    };
    const Matrix train = features(rows);
    const Matrix test = features(folds[k].test);
    search.runner().each(most, [&](Index b) {
      const Index width = lesser(total_of(sample.covariates) + kShapes * (b + 1), train.cols());
      outputs[b][k] = kernel_outputs(columns_of(train, 0, width), columns_of(test, 0, width),
                                     *search.problem().targets(), rows, search.runner().stop());
    });
  });
  Vector scores(most);
  for (Index b = 0; b < most; ++b) scores[b] = search.score(stacked(outputs[b]));
  return scores;
}

}  // namespace

std::vector<BandChoice> search_bands(const Search& search, const Trial* guide,
                                     const BandOptions& limits) {
  const Problem& problem = search.problem();
  const Featured cells = problem.cells(search.runner());
  const Index count = std::ssize(problem.folds());
  return search.runner().map(count + 1, [&](Index k) {
    Targets targets = *problem.targets();
    if (guide != nullptr) {
      targets.likelihood = "gaussian";
      targets.y = indices_of(guide->chains[k % count], *guide->recipe.view->sample);
    }
    return choose_on(*cells.sample, targets, k < count ? problem.folds()[k].train : problem.rows(),
                     limits, search.runner().stop());
  });
}

std::vector<Band> scored_bands(const Search& search, const std::vector<BandChoice>& choices) {
  for (const BandChoice& choice : choices) {
    if (choice.cells.empty()) return {};
  }
  const Problem& problem = search.problem();
  const Featured finest = problem.cells(search.runner());
  const Vector scores = band_scores(search, *finest.sample, choices);
  const std::vector<CurveColumns> curves = finest.design->curve_columns();
  std::vector<Band> bands;
  double share = 0;  // of all the curves' domains, each of which counts alike
  for (const auto& [first, after] : choices.back().cells) {
    Index c = 0;
    while (first >= curves[c].start + curves[c].size()) ++c;
    const CurveColumns& curve = curves[c];
    const CurveSpec& spec = problem.schema()->curves[c];
    const Vector edges = curve.basis->cell_edges();
    const double start = edges[curve.splines[first - curve.start]];
    const double end = edges[curve.splines[after - 1 - curve.start] + 1];
    share += (end - start) / spec.span() / problem.n_curves();
    bands.push_back({start, end, spec.name, share, scores[std::ssize(bands)]});
  }
  return bands;
}

std::vector<Band> trimmed(std::vector<Band> bands) {
  double best = -HUGE_VAL;
  for (const Band& band : bands) best = greater(best, band.score);
  std::size_t count = 1;
  while (count < bands.size() && bands[count - 1].score < best - lesser(kNearly, (1 - best) / 4)) {
    ++count;
  }
  bands.resize(lesser(count, bands.size()));
  return bands;
}

}  // namespace sbay::fit
