// A few narrow bands, chosen greedily from windows of any width. See windows.h.
#pragma once

#include "fit/posterior/windows.h"

namespace sbay::fit {

struct BandOptions {
  Index count;    // at most
  double widest;  // of one band, as a share of all the cells
  double budget;  // of all the bands
};

// Each next band overlaps no other, and has the most gain in evidence / sqrt(its share + widest).
// They end where one would gain no more than chance gives.
std::vector<Window> choose_bands(WindowModel& model, const BandOptions& options,
                                 const StopFlag& stop);

}  // namespace sbay::fit
