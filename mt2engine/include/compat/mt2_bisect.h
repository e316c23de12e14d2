// A drop-in replacement for Cheng and Han's header of this name, built on mt2engine.h.
//
// The interface is theirs: H.-C. Cheng and Z. Han, JHEP 12 (2008) 063, arXiv:0810.5178. The method is
// that of C. G. Lester and B. Nachman, JHEP 03 (2015) 100, arXiv:1411.4312.
// Copyright the mt2engine project. SPDX-License-Identifier: MIT
#ifndef MT2ENGINE_COMPAT_MT2_BISECT_H
#define MT2ENGINE_COMPAT_MT2_BISECT_H

// Define the original's include guard, so that -include of this file disables any old copy.
#ifndef MT2_BISECT_H
#define MT2_BISECT_H
#endif

#include "../mt2engine_detail/stand_ins.h"

namespace mt2_bisect {
inline namespace MT2ENGINE_RELEASE {

class mt2 : public ::mt2engine::detail::SymmetricMt2 {};

}  // namespace MT2ENGINE_RELEASE
}  // namespace mt2_bisect

#endif  // MT2ENGINE_COMPAT_MT2_BISECT_H
