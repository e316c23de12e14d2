// A drop-in replacement for Davismt2, CMS's copy of Cheng and Han's class, built on mt2engine.h.
//
// The interface is theirs: H.-C. Cheng and Z. Han, JHEP 12 (2008) 063, arXiv:0810.5178. The method is
// that of C. G. Lester and B. Nachman, JHEP 03 (2015) 100, arXiv:1411.4312.
// Copyright the mt2engine project. SPDX-License-Identifier: MIT
#ifndef MT2ENGINE_COMPAT_DAVISMT2_H
#define MT2ENGINE_COMPAT_DAVISMT2_H

// Define the original's include guard, so that -include of this file disables any old copy.
#ifndef MT2_BISECT_H
#define MT2_BISECT_H
#endif

#include "../mt2engine_detail/stand_ins.h"

inline namespace MT2ENGINE_RELEASE {

class Davismt2 : public ::mt2engine::detail::SymmetricMt2 {
 public:
  virtual ~Davismt2() {}
  void set_verbose(int /*level*/) {}  // the search cannot fail, so there is nothing to report
};

}  // namespace MT2ENGINE_RELEASE

#endif  // MT2ENGINE_COMPAT_DAVISMT2_H
