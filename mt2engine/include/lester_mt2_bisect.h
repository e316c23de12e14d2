// The calls of Lester and Nachman's header of this name, answered by mt2engine.h.
//
// Code that was written for their header needs no change. The interface and the bisection are
// theirs, and results should cite them: C. G. Lester and B. Nachman, JHEP 03 (2015) 100,
// arXiv:1411.4312.
// Copyright the mt2engine project. SPDX-License-Identifier: MIT
#ifndef MT2ENGINE_LESTER_MT2_BISECT_H
#define MT2ENGINE_LESTER_MT2_BISECT_H

// The original's include guards, so that with -include an old copy beside the source is skipped.
#ifndef ASYMM_MT2_BISECT_H
#define ASYMM_MT2_BISECT_H
#endif
#ifndef LESTER_TESTWHETHERELLIPSESAREDISJOINT_H
#define LESTER_TESTWHETHERELLIPSESAREDISJOINT_H
#endif

// Code that was written for their header may count on it for these.
#include <cassert>
#include <cmath>
#include <iomanip>
#include <iostream>
#include <utility>

#include "mt2engine.h"
#if __has_include("mt2engine_momenta.h")  // all else works with only mt2engine.h beside this file
#include "mt2engine_momenta.h"
#endif

inline namespace MT2ENGINE_RELEASE {

class asymm_mt2_lester_bisect {
 public:
  static constexpr int MT2_ERROR = -1;  // stands for the NaN of mt2engine::mt2

  // The precision and the choice of first steps are accepted; the result is always exact.
  static double get_mT2(double m1, double px1, double py1, double m2, double px2, double py2,
                        double px_miss, double py_miss, double chi1, double chi2,
                        double /*precision*/ = 0, bool /*useDeciSectionsInitially*/ = true) {
    const double value = mt2engine::mt2(m1, px1, py1, m2, px2, py2, px_miss, py_miss, chi1, chi2);
    return mt2engine::detail::is_nan(value) ? double(MT2_ERROR) : value;
  }

  static double get_mT2_Sq(double m1, double px1, double py1, double m2, double px2, double py2,
                           double px_miss, double py_miss, double chi1, double chi2,
                           double /*precision*/ = 0, bool /*useDeciSectionsInitially*/ = true) {
    const double value = get_mT2(m1, px1, py1, m2, px2, py2, px_miss, py_miss, chi1, chi2);
    return value < 0 ? value : mt2engine::detail::guarded(square_of, value);
  }

  // The transverse mass of two systems. Both px come before both py.
  static double MT(double px1, double px2, double py1, double py2, double m1, double m2) {
    const double energies =
        std::sqrt((m1 * m1 + px1 * px1 + py1 * py1) * (m2 * m2 + px2 * px2 + py2 * py2));
    const double squared = m1 * m1 + m2 * m2 + 2 * (energies - px1 * px2 - py1 * py2);
    return squared < 0 ? 0 : std::sqrt(squared);
  }

  // Nothing is ever printed.
  static void disableCopyrightMessage(bool /*printIfFirst*/ = false) {}

#if defined(MT2ENGINE_MOMENTA_H)
  // The first invisible particle's (px, py) at the minimum. M_T2 is worked out again, so that a
  // rounded one does no harm. Note that the order of the arguments is not that of get_mT2.
  static std::pair<double, double> ben_findsols(double /*mt2*/, double px1, double py1, double m1,
                                                double chi1, double px2, double py2, double px_miss,
                                                double py_miss, double m2, double chi2) {
    const mt2engine::InvisibleMomenta best =
        mt2engine::invisible_momenta(m1, px1, py1, m2, px2, py2, px_miss, py_miss, chi1, chi2);
    return std::make_pair(best.px_1, best.py_1);
  }
#endif

 private:
  static double square_of(double value) { return value * value; }
};

#if defined(MT2ENGINE_MOMENTA_H)
// It is a template, so that a program which has its own function of this name keeps that one.
template <class = void>
std::pair<double, double> ben_findsols(double mt2, double px1, double py1, double m1, double chi1,
                                       double px2, double py2, double px_miss, double py_miss,
                                       double m2, double chi2) {
  return asymm_mt2_lester_bisect::ben_findsols(mt2, px1, py1, m1, chi1, px2, py2, px_miss, py_miss,
                                               m2, chi2);
}
#endif

}  // namespace MT2ENGINE_RELEASE

#endif  // MT2ENGINE_LESTER_MT2_BISECT_H
