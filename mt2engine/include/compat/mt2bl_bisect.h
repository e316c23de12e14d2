// A drop-in replacement for Bai, Cheng, Gallicchio and Gu's header of this name, built on
// mt2engine.h.
//
// The interface and the variable are theirs: Y. Bai, H.-C. Cheng, J. Gallicchio and J. Gu,
// JHEP 07 (2012) 110, arXiv:1203.4813.
// Copyright the mt2engine project. SPDX-License-Identifier: MIT
#ifndef MT2ENGINE_COMPAT_MT2BL_BISECT_H
#define MT2ENGINE_COMPAT_MT2BL_BISECT_H

// Define the original's include guard, so that -include of this file disables any old copy.
#ifndef mt2bl_BISECT_H
#define mt2bl_BISECT_H
#endif

#include "../mt2engine_detail/one_lepton.h"

namespace mt2bl_bisect {
inline namespace MT2ENGINE_RELEASE {

class mt2bl : public ::mt2engine::detail::OneLeptonEvent {
 public:
  // Returns M_T2 with the lepton, b1 and a neutrino in one leg, and b2 and an undetected W in the
  // other.
  double get_mt2bl() const {
    if (!has_momenta_) return ::mt2engine::detail::without_momenta("get_mt2bl");
    const ::mt2engine::FourVector &first = lepton_and_b1_, &b2 = visible_[2];
    return ::mt2engine::mt2(first.mass, first.px, first.py, b2.mass, b2.px, b2.py, met_.px, met_.py,
                            0, w_mass());
  }
};

}  // namespace MT2ENGINE_RELEASE
}  // namespace mt2bl_bisect

#endif  // MT2ENGINE_COMPAT_MT2BL_BISECT_H
