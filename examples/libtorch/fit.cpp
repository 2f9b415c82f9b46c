// The default fit, with no Python in the process. It finds what SBayRegressor finds with that seed.
//   fit POINTS SEED MODEL.sbay < numbers.txt
// The numbers are the grid, and then for each sample its response and its curve.
#include <ATen/ops/tensor.h>
#include <sbay.h>

#include <iomanip>
#include <iostream>
#include <iterator>
#include <string>
#include <vector>

int main(int argc, char** argv) try {
  if (argc != 4) {
    std::cerr << "usage: fit POINTS SEED MODEL.sbay < numbers.txt\n";
    return 2;
  }
  const std::int64_t points = std::stol(argv[1]);
  const at::Tensor numbers =
      at::tensor(std::vector<double>(std::istream_iterator<double>(std::cin), {}));
  const at::Tensor grid = numbers.slice(0, 0, points);
  const at::Tensor rows = numbers.slice(0, points).view({-1, 1 + points});
  const at::Tensor curves = rows.slice(1, 1);

  sbay::FitOptions options;
  options.seed = std::stol(argv[2]);
  const sbay::Model model = sbay::Model::fit({curves, grid}, rows.select(1, 0), options);
  model.save(argv[3]);

  std::cout << std::setprecision(17);
  std::cout << "score " << model.held_out_score() << '\n';
  for (const auto& region : model.regions()) {
    std::cout << "region " << region.start << ' ' << region.end << ' ' << region.probability
              << '\n';
  }
  for (const auto& band : model.bands()) {
    std::cout << "band " << band.start << ' ' << band.end << ' ' << band.score << '\n';
  }
  const at::Tensor first = curves.slice(0, 0, 1);
  const at::Tensor interval = model.predict_interval(first, 0.9);
  std::cout << "first " << model.predict(first).item<double>() << ' '
            << interval[0][0].item<double>() << ' ' << interval[0][1].item<double>() << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
