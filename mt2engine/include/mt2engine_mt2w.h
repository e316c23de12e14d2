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

// The least mass of two parents, one of which decays to b1 and a W that gives the lepton and a
// neutrino, and the other to b2 and a W that is lost. It is infinite if no mass suits the event.
// m_w is in the unit of the momenta, and its default is in GeV.
inline double mt2w(const FourVector& lepton, const FourVector& b1, const FourVector& b2,
                   const TransverseVector& met, double m_w = 80.4) {
  const double event[] = {lepton.px, lepton.py, lepton.pz, lepton.mass, b1.px,  b1.py,  b1.pz, b1.mass,
                          b2.px,     b2.py,     b2.pz,     b2.mass,     met.px, met.py, m_w};
  return detail::guarded(MT2ENGINE_BEST(mt2w_of_one), detail::at(event));
}

// The same values for n events, several times faster. A null pointer stands for zeros.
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
