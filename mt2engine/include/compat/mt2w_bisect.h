// A drop-in replacement for Bai, Cheng, Gallicchio and Gu's header of this name, built on
// mt2engine_mt2w.h.
//
// The interface and the variable are theirs: Y. Bai, H.-C. Cheng, J. Gallicchio and J. Gu,
// JHEP 07 (2012) 110, arXiv:1203.4813.
// Copyright the mt2engine project. SPDX-License-Identifier: MIT
#ifndef MT2ENGINE_COMPAT_MT2W_BISECT_H
#define MT2ENGINE_COMPAT_MT2W_BISECT_H

// Define the original's include guard, so that -include of this file disables any old copy.
#ifndef MT2W_BISECT_H
#define MT2W_BISECT_H
#endif

// The constructor's defaults, in GeV. CheckMATE's copy has 2000 and -1.
#ifndef MT2ENGINE_MT2W_UPPER_BOUND
#define MT2ENGINE_MT2W_UPPER_BOUND 500
#endif
#ifndef MT2ENGINE_MT2W_ERROR_VALUE
#define MT2ENGINE_MT2W_ERROR_VALUE 499
#endif

#include "../mt2engine_detail/one_lepton.h"
#include "../mt2engine_mt2w.h"

namespace mt2w_bisect {
inline namespace MT2ENGINE_RELEASE {

class mt2w : public ::mt2engine::detail::OneLeptonEvent {
 public:
  // scan_step is ignored, because this implementation does not scan over masses.
  mt2w(double upper_bound = MT2ENGINE_MT2W_UPPER_BOUND,
       double error_value = MT2ENGINE_MT2W_ERROR_VALUE, double /*scan_step*/ = 0.5)
      : upper_bound_(upper_bound), error_value_(error_value) {}

  // Returns error_value if there is no solution below upper_bound. NaN in the momenta gives NaN.
  double get_mt2w() const {
    namespace detail = ::mt2engine::detail;
    if (!has_momenta_) return detail::without_momenta("get_mt2w");
    const double value = ::mt2engine::mt2w(visible_[0], visible_[1], visible_[2], met_, w_mass());
    const bool is_beyond = detail::magnitude_bits(value) > detail::magnitude_bits(upper_bound_);
    return is_beyond && !detail::is_nan(value) ? error_value_ : value;
  }

 private:
  double upper_bound_, error_value_;
};

}  // namespace MT2ENGINE_RELEASE
}  // namespace mt2w_bisect

#endif  // MT2ENGINE_COMPAT_MT2W_BISECT_H
