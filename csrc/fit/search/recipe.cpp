#include "fit/search/recipe.h"

#include "fit/base/errors.h"

namespace sbay::fit {

std::shared_ptr<const View> view_of(const Treatment& treatment, const Featured& features,
                                    bool denoise) {
  const Design& design = *features.design;
  const Sample& plain = *features.sample;
  View view{treatment, features.design, {}, features.sample, denoise && treatment.derivative == 0};
  view.map = view.denoised       ? denoiser(design, plain.x)
             : treatment.detrend ? detrender(design)
                                 : differentiator(design, plain.x, treatment.derivative);
  if (treatment.derivative > 0 || !view.map.corrections.empty()) {
    view.sample =
        std::make_shared<Sample>(Sample{view.map.apply(plain.x), plain.curves, plain.covariates});
  }
  return std::make_shared<View>(std::move(view));
}

std::string Recipe::name() const {
  return structure.name() + (view->treatment.is_none() ? "" : " (" + view->treatment.name() + ")");
}

ChainTask Recipe::task(const Problem& problem, const Indices& rows, double dependence, Index rounds,
                       Index seed) const {
  constexpr Index kMostWeights = 8000;  // their square is held in memory several times
  const Index features = view->sample->x.cols();
  if (!structure.windows && structure.indices * features > kMostWeights) {
    fail(structure.indices, " indices on ", features, " features pass the limit of ", kMostWeights,
         " first-layer weights. Lower n_basis or n_indices.");
  }
  return {structure, view->sample, hint, problem.targets(), rows, dependence, rounds, seed};
}

}  // namespace sbay::fit
