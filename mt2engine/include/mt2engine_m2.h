// M_2CC and M_2XC of W. S. Cho et al., JHEP 08 (2014) 070, arXiv:1401.1449. Please cite them.
//
// Copyright the mt2engine project. SPDX-License-Identifier: MIT
#ifndef MT2ENGINE_M2_H
#define MT2ENGINE_M2_H

#include "mt2engine_detail/m2.h"
#include "mt2engine_vectors.h"

namespace mt2engine {
inline namespace MT2ENGINE_RELEASE {

// XC constrains the two intermediate particles to have equal masses. CC also constrains the two
// parents to have equal masses.
enum class M2Kind { XC, CC };

namespace detail {
inline double has_equal_parents(M2Kind kind) { return kind == M2Kind::CC ? 1.0 : 0.0; }
}  // namespace detail

// Returns the larger of the two parents' masses, minimised over both invisible three-momenta, or
// infinity if no momenta satisfy the constraints. Each leg is {x1, x2}: for top quarks, {lepton,
// b}.
inline double m2(const FourVector (&leg1)[2], const FourVector (&leg2)[2],
                 const TransverseVector& met, M2Kind kind = M2Kind::CC, double test_mass = 0) {
  const struct {
    FourVector visible[4];
    double rest[4];
  } event = {{leg1[0], leg1[1], leg2[0], leg2[1]},
             {met.px, met.py, test_mass, detail::has_equal_parents(kind)}};
  return detail::guarded(MT2ENGINE_BEST(m2_of_one), detail::at(&event));
}

// Computes m2 for n events, faster than a loop. A null input pointer is read as all zeros.
inline void m2_many(size_t n, const FourVectorColumns (&leg1)[2], const FourVectorColumns (&leg2)[2],
                    const double* px_miss, const double* py_miss, M2Kind kind, double test_mass,
                    double* out) {
  using detail::at;
  const FourVectorColumns &a = leg1[0], &b = leg1[1], &c = leg2[0], &d = leg2[1];
  detail::guarded(MT2ENGINE_BEST(m2_of_many), n, at(a.px), at(a.py), at(a.pz), at(a.mass), at(b.px),
                  at(b.py), at(b.pz), at(b.mass), at(c.px), at(c.py), at(c.pz), at(c.mass),
                  at(d.px), at(d.py), at(d.pz), at(d.mass), at(px_miss), at(py_miss), test_mass,
                  detail::has_equal_parents(kind), at(out));
}

}  // namespace MT2ENGINE_RELEASE
}  // namespace mt2engine

#endif  // MT2ENGINE_M2_H
