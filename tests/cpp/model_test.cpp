// sbay::Model. tests/deploy/test_examples.py holds it against Python.
#include <ATen/TensorOperators.h>
#include <ATen/ops/arange.h>
#include <ATen/ops/from_blob.h>
#include <ATen/ops/stack.h>

#include <fstream>
#include <map>

#include "fit/store/archive.h"
#include "helpers.h"
#include "sbay.h"

namespace sbay {
namespace {

struct Toy {
  at::Tensor curves, y, grid = at::arange(12);
  FitOptions options;

  Toy() {
    fit::Random random(0);
    fit::Matrix x = fit::normal_matrix(60, 13, random);
    const at::Tensor all = at::from_blob(x.data(), {60, 13}, at::kDouble).clone();
    curves = all.slice(1, 1);
    y = curves.slice(1, 4, 7).sum(1) + 0.1 * all.select(1, 0);
    options.folds = options.n_chains = options.n_rounds = 2;
  }

  Model fitted() const { return Model::fit({curves, grid}, y, options); }
};

template <class Action>
void expect_refusal(const std::string& words, Action action) {
  try {
    action();
    ADD_FAILURE() << "It did not refuse: " << words;
  } catch (const std::invalid_argument& error) {
    EXPECT_NE(std::string(error.what()).find(words), std::string::npos) << error.what();
  }
}

}  // namespace

TEST(Model, FindsTheRegionWithAnyNumberOfThreads) {
  Toy toy;
  toy.options.threads = 1;
  const Model model = toy.fitted();
  EXPECT_LT((model.predict(toy.curves) - toy.y).std().item<double>(), 0.3);
  EXPECT_GT(model.inclusion(toy.grid)[5].item<double>(), 0.9);
  EXPECT_LT(model.outlier_scores(toy.curves).median().item<double>(), 1);
  toy.options.threads = 5;
  EXPECT_TRUE(toy.fitted().predict_interval(toy.curves).equal(model.predict_interval(toy.curves)));
}

TEST(Model, ReadsOnlyItsSupport) {
  Toy toy;
  const Model model = toy.fitted();
  at::Tensor read = toy.grid.lt(0);
  for (const auto& [start, end] : model.support()) read |= toy.grid.ge(start) & toy.grid.le(end);
  EXPECT_TRUE(read.slice(0, 4, 7).all().item<bool>());
  EXPECT_FALSE(read.all().item<bool>());
  const at::Tensor other = toy.curves.masked_fill(read.logical_not(), NAN);
  EXPECT_TRUE(model.predict_interval(other).equal(model.predict_interval(toy.curves)));
  EXPECT_TRUE(model.outlier_scores(other).equal(model.outlier_scores(toy.curves)));
  toy.options.max_share = 1;
  EXPECT_EQ(toy.fitted().support(), (std::vector<std::pair<double, double>>{{0, 11}}));
}

TEST(Model, ACapMakesNoEndOfARegionSurer) {
  Toy toy;
  const Model::Region whole = toy.fitted().regions().at(0);
  toy.options.max_share = 0.2;
  const Model::Region cut = toy.fitted().regions().at(0);
  EXPECT_LT(cut.end - cut.start, whole.end - whole.start);
  EXPECT_EQ(cut.start_range, whole.start_range);
  EXPECT_EQ(cut.end_range, whole.end_range);
}

TEST(Model, TakesEachKindOfResponseAndSeveralCurves) {
  Toy toy;
  Data data;
  data.curves = {toy.curves.slice(1, 0, 3).to(at::kFloat), toy.curves.slice(1, 3)};
  data.grids = {toy.grid.slice(0, 0, 3), toy.grid.slice(0, 3).expand({60, 9})};
  data.covariates = toy.curves.select(1, 0).sin();
  toy.options.groups = at::arange(60).remainder(20);
  toy.options.likelihood = "classes";
  const at::Tensor classes = toy.y.gt(-1).to(at::kLong) + toy.y.gt(1);
  const Model model = Model::fit(data, classes, toy.options);
  EXPECT_GT(model.predict(data).argmax(1).eq(classes).sum().item<int>(), 40);
  ASSERT_FALSE(model.bands().empty());
  EXPECT_EQ(model.bands()[0].curve, 1);
  expect_refusal("no intervals", [&] { model.predict_interval(data); });
  toy.options.likelihood = "cox";
  const at::Tensor records = at::stack({toy.y.neg().exp(), toy.y.gt(-2).to(at::kDouble)}, 1);
  const at::Tensor risk = Model::fit(data, records, toy.options).predict(data);
  EXPECT_GT(at::stack({risk, toy.y}).corrcoef()[0][1].item<double>(), 0.8);
}

TEST(Model, ProgressCanEndAFit) {
  Toy toy;
  toy.options.threads = 3;
  for (const int last : {1, 7, 40}) {
    int calls = 0;
    toy.options.progress = [&](std::int64_t done, std::int64_t total) {
      EXPECT_LE(done, total);
      if (++calls == last) throw std::range_error("enough");
    };
    EXPECT_THROW(toy.fitted(), std::range_error);
    EXPECT_EQ(calls, last);
  }
}

TEST(Model, GivesItsScoreCovariatesAndWarningsAsValues) {
  Toy toy;
  toy.curves[17] += 50;
  Data data(toy.curves, toy.grid);
  data.covariates = at::stack({at::arange(60).sin(), at::arange(60).remainder(2)}, 1);
  const std::string path = testing::TempDir() + "sbay_values_test.sbay";
  Model::fit(data, toy.y + 2 * data.covariates.select(1, 1), toy.options).save(path);
  std::string bytes(std::istreambuf_iterator<char>(std::ifstream(path, std::ios::binary).rdbuf()),
                    {});
  std::remove(path.c_str());
  expect_refusal("bytes, cannot be read", [&] { Model::load(bytes.data(), bytes.size() / 2); });
  expect_refusal("data is null", [&] { Model::load(nullptr, 0); });
  const Model model = Model::load(bytes.data(), bytes.size());
  bytes.assign(bytes.size(), 0);

  EXPECT_GT(model.held_out_score(), 0.9);
  EXPECT_LT(model.held_out_score(), 1);
  ASSERT_EQ(model.covariates().size(), 2);
  EXPECT_LT(model.covariates()[0].probability, 0.5);
  EXPECT_GT(model.covariates()[1].probability, 0.9);
  ASSERT_FALSE(model.warnings().empty());
  EXPECT_EQ(model.warnings().back().topic, "outliers");
  EXPECT_NE(model.warnings().back().message.find("rows 17 "), std::string::npos);

  Model::Warnings warnings;
  model.predict_interval(data, 0.999, warnings);
  ASSERT_EQ(warnings.size(), 1);
  EXPECT_EQ(warnings[0].topic, "level");
  data.curves[0] = 1000 * toy.curves;
  model.predict(data, warnings);
  ASSERT_EQ(warnings.size(), 1);
  EXPECT_TRUE(warnings[0].message.starts_with("60 of 60 curves are unlike")) << warnings[0].message;
}

TEST(Model, PredictWarnsAsTorchDoes) {
  struct Listener : c10::WarningHandler {
    std::string heard;
    void process(const c10::Warning& warning) override { heard += warning.msg(); }
  } listener;
  const Model model = Model::load(std::string(SBAY_FIXTURES) + "/v2/posterior.sbay");
  const c10::WarningUtils::WarningHandlerGuard guard(&listener);
  model.predict(0.5 * Toy().curves.slice(0, 0, 1) + 0.3);
  EXPECT_EQ(listener.heard, "");
  model.predict(1000 * Toy().curves);
  EXPECT_NE(listener.heard.find("7, 8, 9 and 50 more"), std::string::npos) << listener.heard;
}

TEST(Model, RefusesBadInput) {
  const auto refused = [](const std::string& words, auto spoil) {
    Toy toy;
    spoil(toy);
    expect_refusal(words, [&] { toy.fitted(); });
  };
  refused("grid is undefined", [](Toy& toy) { toy.grid = at::Tensor(); });
  refused("grid has 11 points", [](Toy& toy) { toy.grid = toy.grid.slice(0, 1); });
  refused("unsorted", [](Toy& toy) { toy.grid[3] = 9; });
  refused("y has 59 rows", [](Toy& toy) { toy.y = toy.y.slice(0, 1); });
  refused("y is nan in row 2", [](Toy& toy) { toy.y[2] = NAN; });
  refused("row 4", [](Toy& toy) { toy.curves[4][0] = INFINITY; });
  refused("sample_weight is -", [](Toy& toy) { toy.options.sample_weight = toy.y; });
  refused("groups is a", [](Toy& toy) { toy.options.groups = toy.y; });
  refused("Number the classes", [](Toy& toy) { toy.options.likelihood = "classes"; });
  refused("likelihood is", [](Toy& toy) { toy.options.likelihood = "normal"; });
  refused("n_chains is 1", [](Toy& toy) { toy.options.n_chains = 1; });
  const Toy toy;
  const Model model = toy.fitted();
  expect_refusal("has 11 columns", [&] { model.predict(toy.curves.slice(1, 1)); });
  expect_refusal("well short", [&] { model.predict({toy.curves, toy.grid + 100}); });
  expect_refusal("level is 1", [&] { model.predict_interval(toy.curves, 1); });
  expect_refusal("curve is 1", [&] { model.regions(1); });
}

// tests/deploy/test_examples.py opens a default fit's file in Python.
TEST(Model, SavesItsOptionsAsPythonsParameters) {
  Toy toy;
  toy.y = toy.y.clamp(-2, 2).exp().round();
  toy.options.likelihood = "poisson";
  toy.options.threshold = 0.75;
  toy.options.derivatives = {0, 2};
  const std::string path = testing::TempDir() + "sbay_options_test.sbay";
  toy.fitted().save(path);
  const fit::Facts facts(fit::read_model(path).parameters);
  std::remove(path.c_str());
  std::map<std::string, fit::Node> saved;
  for (const fit::Node& pair : facts.pairs()) saved[pair.items[0].text] = pair.items[1];
  EXPECT_EQ(saved["loss"].text, "poisson");
  EXPECT_EQ(saved["threshold"].real, 0.75);
  EXPECT_EQ(saved["cv"].integer, 2);
  EXPECT_EQ(saved["derivative"].items.size(), 2);
}

TEST(Model, OpensSavedFilesAndRefusesDamagedOnes) {
  const std::string fixtures = SBAY_FIXTURES;
  const std::string path = testing::TempDir() + "sbay_model_test.sbay";
  for (const char* kind : {"posterior", "map", "targets", "counts", "binary", "classes", "cox"}) {
    for (const char* version : {"/v2/", "/v3/"}) {
      const Model model = Model::load(fixtures + version + kind + ".sbay");
      model.save(path);
      EXPECT_TRUE(Model::load(path).predict(Toy().curves).equal(model.predict(Toy().curves)))
          << kind;
    }
  }
  std::fstream commented(path, std::ios::in | std::ios::out | std::ios::binary);
  commented.seekp(-2, std::ios::end).write("\2\0ok", 4).flush();
  fit::SavedModel saved = fit::read_model(path);
  saved.fitted.likelihood.scale[0] = NAN;
  fit::write_model(path, saved.fitted, saved.parameters, "");
  expect_refusal("scale is damaged", [&] { Model::load(path); });
  std::fstream(path, std::ios::in | std::ios::out | std::ios::binary)
      .seekp(150)
      .put('\1')
      .put('\2');
  expect_refusal("file is damaged", [&] { Model::load(path); });
  std::remove(path.c_str());
  expect_refusal("cannot be opened", [&] { Model::load(path); });
  expect_refusal("save it again", [&] { Model::load(fixtures + "/v1/posterior.sbay"); });
  expect_refusal("cannot be written", [&] { Toy().fitted().save(path + "/no/folder"); });
}

}  // namespace sbay
