// Runs a saved estimator (.sbay), an AOTInductor package (.pt2) or a TorchScript file (.pt), with
// no Python in the process.
//   predict MODEL POINTS < curves.txt
#include <ATen/ops/tensor.h>
#include <sbay.h>
#include <torch/csrc/inductor/aoti_package/model_package_loader.h>
#include <torch/csrc/jit/serialization/import.h>

#include <iomanip>
#include <iostream>
#include <iterator>
#include <string>
#include <vector>

int main(int argc, char** argv) try {
  if (argc != 3) {
    std::cerr << "usage: predict MODEL POINTS < curves.txt\n";
    return 2;
  }
  const std::string path = argv[1];
  const std::vector<double> values(std::istream_iterator<double>(std::cin), {});
  const at::Tensor curves = at::tensor(values).view({-1, std::stol(argv[2])});
  const at::Tensor predictions =
      path.ends_with(".sbay")  ? sbay::Model::load(path).predict(curves)
      : path.ends_with(".pt2") ? torch::inductor::AOTIModelPackageLoader(path).run({curves})[0]
                               : torch::jit::load(path).forward({curves}).toTensor();
  for (const at::Tensor& value : predictions.flatten().unbind()) {
    std::cout << std::setprecision(17) << value.item<double>() << '\n';
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
