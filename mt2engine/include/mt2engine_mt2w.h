// M_T2^W of Y. Bai, H.-C. Cheng, J. Gallicchio and J. Gu, JHEP 07 (2012) 110, arXiv:1203.4813.
// Please cite them.
//
// Copyright the mt2engine project. SPDX-License-Identifier: MIT
#ifndef MT2ENGINE_MT2W_H
#define MT2ENGINE_MT2W_H

#include "mt2engine_detail/mt2w.h"
#include "mt2engine_vectors.h"

namespace mt2engine {
inline namespace MT2ENGINE_RELEASE {

// Returns the smallest mass of a pair of parents that could have produced the event, or infinity if
// there is none. One parent decays to b1 and a W, which decays to the lepton and a neutrino. The
// other decays to b2 and a W that goes undetected. m_w is in the same unit as the momenta, and its
// default is in GeV.
inline double mt2w(const FourVector& lepton, const FourVector& b1, const FourVector& b2,
                   const TransverseVector& met, double m_w = 80.4) {
  const double event[] = {lepton.px, lepton.py, lepton.pz, lepton.mass, b1.px,  b1.py,  b1.pz, b1.mass,
                          b2.px,     b2.py,     b2.pz,     b2.mass,     met.px, met.py, m_w};
  return detail::guarded(MT2ENGINE_BEST(mt2w_of_one), detail::at(event));
}

// Computes mt2w for n events, several times faster than a loop. A null input pointer is read as all
// zeros.
inline void mt2w_many(size_t n, FourVectorColumns lepton, FourVectorColumns b1, FourVectorColumns b2,
                      const double* px_miss, const double* py_miss, double m_w, double* out) {
  using detail::at;
  detail::guarded(MT2ENGINE_BEST(mt2w_of_many), n, at(lepton.px), at(lepton.py), at(lepton.pz),
                  at(lepton.mass), at(b1.px), at(b1.py), at(b1.pz), at(b1.mass), at(b2.px),
                  at(b2.py), at(b2.pz), at(b2.mass), at(px_miss), at(py_miss), m_w, at(out));
}

}  // namespace MT2ENGINE_RELEASE
}  // namespace mt2engine

#endif  // MT2ENGINE_MT2W_H
