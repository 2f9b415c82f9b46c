// Each stage of the default fit, on curves of white noise whose response is planted.
#include "fit/data/stretches.h"
#include "fit/search/inclusion.h"
#include "fit/search/many_rows.h"
#include "fit/search/outliers.h"
#include "fit/search/refit.h"
#include "fit/search/screening.h"
#include "toy.h"

namespace sbay::fit {
namespace {

using Response = std::function<double(const VectorView&)>;

double five_to_seven(const VectorView& curve) { return curve.segment(5, 3).sum(); }

Request planted(const Response& response, Index rows = 120) {
  Random random(5);
  const Matrix x = normal_matrix(rows, 24, random);
  Request request = Toy::request(x);
  for (Index i = 0; i < rows; ++i)
    request.observed(i) = response(row_of(x, i)) + 0.2 * random.normal();
  request.n_folds = 5;
  return request;
}

// Runs the stages in turn, as far as a test asks.
struct Stages {
  Toy toy;
  Options options;
  Workers workers{toy.runner, 0, {}};
  Search search{toy.problem, options, workers, 1};

  explicit Stages(const Request& request, Options given = {})
      : toy(request), options(std::move(given)) {}

  std::vector<Entry> entries() const {
    return resample(search, candidates(toy.problem, options, {}), parts_of(search));
  }
  KernelSpecs kernels() {
    return shortlist(search, screen(toy.problem, options, toy.runner).ranked, {});
  }

  // Where each fold ranks the cells from the first to the last, and so has no regions.
  double share() {
    const CellGrid grid(*toy.problem.cells(toy.runner).design);
    Ranking ranking{range_of(24), 0, {0}, {}, {}};
    for (const auto& cell : grid.cells())
      ranking.shares.push_back(ranking.shares.back() + cell.share);
    ranking.allowed = ranking.count_within(options.cap());
    const Path path(search, grid, std::vector(6, ranking), {{{}, {"linear", 0}}}, entries(), true);
    return path.support(5).problem.cells(toy.runner).design->share();
  }
};

std::vector<std::string> names_of(const std::vector<Candidate>& table) {
  std::vector<std::string> names;
  names.reserve(table.size());
  for (const Candidate& candidate : table) names.push_back(candidate.spec.name());
  return names;
}

}  // namespace

TEST(Candidates, FollowTheOptions) {
  const Toy toy;
  const auto names = [&](const Options& options) {
    return names_of(candidates(toy.problem, options, {}));
  };
  using Names = std::vector<std::string>;
  EXPECT_EQ(names({}), (Names{"linear", "1 index", "2 indices", "windows",
                              "windows (cubic baseline removed)", "1 index, periodic"}));
  EXPECT_EQ(names({.n_basis = {8}, .n_indices = {0}}), Names{"linear"});
  EXPECT_EQ(names({.without = {"networks", "periodic", "detrended windows"}}),
            (Names{"linear", "windows"}));
  for (const KernelInput& input : kernel_inputs({.scatter = "none", .derivatives = {1}}))
    EXPECT_TRUE(!input.preprocessing.snv &&
                (input.convolved || input.preprocessing.derivative == 1));
}

TEST(Stages, ScreeningChoosesSnvOnlyWhereCurvesAreScaled) {
  for (const double spread : {0.0, 1.0}) {
    Request request = planted(five_to_seven);
    Matrix x = matrix_of(request.inputs.curves[0].values);
    x = shifted(x, 30 * Vector::LinSpaced(24, -1, 1));
    Random random(0);
    for (Index i = 0; i < x.rows(); ++i) row_in(x, i) *= std::exp(spread * random.normal());
    request.inputs = Toy::request(x).inputs;
    Toy toy(request);
    EXPECT_EQ(screen(toy.problem, {}, toy.runner).preprocessing.snv, spread > 0);
  }
}

TEST(Stages, ResamplingRunsOnOnlyTheModelsThatHaveWeight) {
  const Stages stages(
      planted([](const VectorView& x) { return std::pow(five_to_seven(x), 2); }, 300));
  const std::vector<Entry> entries = stages.entries();
  EXPECT_EQ(heaviest(entries).model.name(), "1 index");
  EXPECT_EQ(heaviest(entries).chains.size(), 15);
  EXPECT_TRUE(heaviest(entries).predicts);
  EXPECT_EQ(entries[0].weight, 0);
  EXPECT_LE(entries[0].chains.size(), 5);
}

TEST(Stages, InclusionIsTheWeightedMeanOverModelsAndParts) {
  const Stages stages(planted(five_to_seven), {.n_basis = {24}, .degree = 1});
  const std::vector<Entry> entries = stages.entries();
  Vector mean = Vector::Zero(24);
  for (const Entry& entry : entries) {
    for (const Chain& chain : entry.chains)
      mean += entry.weight / 15 * column_means(chain.included);
  }
  const Inclusion inclusion(entries);
  const Selection found = inclusion.of_all_parts().selections[0].second;
  EXPECT_LT(distance(found.pip, mean), 1e-12);
  EXPECT_LT((column_means(found.draws.cast<double>()) - mean).cwiseAbs().maxCoeff(), 0.05);
  const Vector often = inclusion.frequencies(0, stretches_of({5, 7, 15, 20}), 0.5);
  EXPECT_EQ(distance(often, Eigen::Vector2d(1, 0)), 0);
}

TEST(Stages, TheSupportGrowsOnlyIfTheHeldOutRowsAskForIt) {
  EXPECT_NEAR(Stages(planted(five_to_seven)).share(), 0.35, 0.05);
  EXPECT_GT(Stages(planted([](const VectorView& x) { return x[2] + x[22]; })).share(), 0.99);
  EXPECT_GT(Stages(planted([](const VectorView&) { return 0; })).share(), 0.99);
  EXPECT_NEAR(Stages(planted(five_to_seven), {.max_share = 0.2}).share(), 0.18, 0.02);
}

TEST(Stages, TheRefitIsJudgedOnEachFoldsOwnSupport) {
  Stages stages(planted(five_to_seven));
  const std::vector<Entry> entries = stages.entries();
  const Problem& problem = stages.toy.problem;
  const auto fit = [&](double start) {
    std::vector<Support> supports(5, {problem.reading({stretches_of({start, start + 6})}), {}});
    supports.push_back({problem.reading({stretches_of({3, 9})}), {}});
    return refit(stages.search, supports, stages.kernels(), entries);
  };
  const Refit right = fit(3);
  const Matrix errors = right.solution.outputs - rows_of(problem.targets()->y, right.solution.rows);
  EXPECT_LT(errors.squaredNorm() / 120, 0.03);
  EXPECT_NEAR(shares_of(right.solution.members).sum(), 1, 1e-12);
  EXPECT_TRUE(right.predicts);
  EXPECT_FALSE(fit(15).predicts);
}

TEST(Stages, ManyRowsChooseANonlinearKernelWhereItIsNeeded) {
  Stages stages(planted([](const VectorView& x) { return x[5] * x[6]; }, 1100));
  const Problem problem = stages.toy.problem.reading({stretches_of({4, 7})});
  const Search search{problem, stages.options, stages.workers, 1};
  const KernelSpecs best =
      best_on_many_rows(search, {{{}, {"linear", 0}}, {{}, {"matern", 0.25}}}, {}, 1);
  ASSERT_EQ(best.size(), 1);
  EXPECT_EQ(best[0].form.kind, "gaussian");  // which suits a product best
  const Split& fold = problem.folds()[0];
  const Matrix errors = fit_kernels(problem, fold, best, {}, false, stages.workers)[0].outputs -
                        rows_of(problem.targets()->y, fold.test);
  EXPECT_LT(errors.squaredNorm() / errors.rows(), 0.1);
}

TEST(Stages, TheShortlistHoldsTheBestKernelsAndThePlainest) {
  Stages stages(planted(five_to_seven));
  KernelSpecs ranked;
  for (const KernelInput& input : kernel_inputs({})) {
    for (const double width : {0.1, 0.2, 0.3})
      ranked.insert(ranked.begin(), {input, {"matern", width}, 1.0 * ranked.size()});
  }
  std::erase_if(ranked, [](const KernelSpec& own) { return own.input.convolved; });
  const KernelSpecs kept = shortlist(stages.search, ranked, {});
  ASSERT_EQ(kept.size(), kShortlist + 1);
  EXPECT_EQ(inputs_of(kept).size(), kShortlist / 2 + 1);
  EXPECT_EQ(kept[0].score, ranked[0].score);
  EXPECT_EQ(kept.back().input, KernelInput());
}

TEST(Stages, AFaultyScanIsLeftOutUnlessAllAreKept) {
  Request request = planted(five_to_seven);
  Matrix x = matrix_of(request.inputs.curves[0].values);
  row_in(x, 17) *= 50;
  request.inputs = Toy::request(x).inputs;
  Toy toy(request);
  EXPECT_EQ(find_outliers(toy.problem, false, toy.runner).harmful, Indices{17});
  EXPECT_EQ(std::ranges::count(find_outliers(toy.problem, true, toy.runner).all, 17), 1);
  EXPECT_EQ(find_outliers(toy.problem, true, toy.runner).harmful, Indices());
}

}  // namespace sbay::fit
