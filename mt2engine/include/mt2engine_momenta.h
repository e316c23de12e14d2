// The momenta of the two invisible particles at the M_T2 minimum.
//
// Copyright the mt2engine project. SPDX-License-Identifier: MIT
#ifndef MT2ENGINE_MOMENTA_H
#define MT2ENGINE_MOMENTA_H

#include "mt2engine_detail/momenta.h"

namespace mt2engine {
inline namespace MT2ENGINE_RELEASE {

// The two momenta add up to the missing momentum. They are NaN if the minimum lies at infinity,
// which happens only if the visible systems are massless and collinear.
struct InvisibleMomenta {
  double mt2, px_1, py_1, px_2, py_2;
};

// Returns M_T2 and the invisible momenta at its minimum. The arguments are the same as for mt2.
inline InvisibleMomenta invisible_momenta(double m1, double px1, double py1, double m2, double px2,
                                          double py2, double px_miss, double py_miss, double chi1,
                                          double chi2) {
  const double value = mt2(m1, px1, py1, m2, px2, py2, px_miss, py_miss, chi1, chi2);
  double others[3];
  const double px_1 = detail::guarded(MT2ENGINE_BEST(momenta_of_one), m1, px1, py1, m2, px2, py2,
                                      px_miss, py_miss, chi1, chi2, value, detail::at(others));
  return InvisibleMomenta{value, px_1, others[0], others[1], others[2]};
}

// Computes invisible_momenta for n events. A null input pointer is read as all zeros. All five
// outputs are written, and none may overlap an input.
inline void invisible_momenta_many(size_t n, const double* m1, const double* px1, const double* py1,
                                   const double* m2, const double* px2, const double* py2,
                                   const double* px_miss, const double* py_miss, const double* chi1,
                                   const double* chi2, double* out_mt2, double* out_px_1,
                                   double* out_py_1, double* out_px_2, double* out_py_2) {
  using detail::at;
  mt2_many(n, m1, px1, py1, m2, px2, py2, px_miss, py_miss, chi1, chi2, out_mt2);
  detail::guarded(MT2ENGINE_BEST(momenta_of_many), n, at(m1), at(px1), at(py1), at(m2), at(px2),
                  at(py2), at(px_miss), at(py_miss), at(chi1), at(chi2), at(out_mt2), at(out_px_1),
                  at(out_py_1), at(out_px_2), at(out_py_2));
}

}  // namespace MT2ENGINE_RELEASE
}  // namespace mt2engine

#endif  // MT2ENGINE_MOMENTA_H
