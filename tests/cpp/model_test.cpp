// sbay::Model. tests/deploy/test_examples.py holds it against Python.
#include <ATen/TensorOperators.h>
#include <ATen/ops/arange.h>
#include <ATen/ops/from_blob.h>
#include <ATen/ops/stack.h>

#include <fstream>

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
  toy.options.progress = [](std::int64_t done, std::int64_t total) {
    EXPECT_LE(done, total);
    if (done == 40) throw std::range_error("enough");
  };
  EXPECT_THROW(toy.fitted(), std::range_error);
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

TEST(Model, OpensSavedFilesAndRefusesDamagedOnes) {
  const std::string fixtures = SBAY_FIXTURES;
  const std::string path = testing::TempDir() + "sbay_model_test.sbay";
  for (const char* kind : {"posterior", "map", "targets", "counts", "binary", "classes", "cox"}) {
    const Model model = Model::load(fixtures + "/v2/" + kind + ".sbay");
    model.save(path);
    EXPECT_TRUE(Model::load(path).predict(Toy().curves).equal(model.predict(Toy().curves))) << kind;
  }
  std::fstream(path, std::ios::in | std::ios::out | std::ios::binary)
      .seekp(150)
      .put('\1')
      .put('\2');
  expect_refusal("damaged", [&] { Model::load(path); });
  std::remove(path.c_str());
  expect_refusal("cannot be opened", [&] { Model::load(path); });
  expect_refusal("save it again", [&] { Model::load(fixtures + "/v1/posterior.sbay"); });
  expect_refusal("cannot be written", [&] { Toy().fitted().save(path + "/no/folder"); });
}

}  // namespace sbay
