// A drop-in replacement for Lester and Nachman's header of this name, built on mt2engine.h.
//
// Code that was written for their header needs no change. The interface and the bisection are
// theirs, and results should cite them: C. G. Lester and B. Nachman, JHEP 03 (2015) 100,
// arXiv:1411.4312.
// Copyright the mt2engine project. SPDX-License-Identifier: MIT
#ifndef MT2ENGINE_LESTER_MT2_BISECT_H
#define MT2ENGINE_LESTER_MT2_BISECT_H

// Define the original's include guards, so that -include of this file disables any old copy.
#ifndef ASYMM_MT2_BISECT_H
#define ASYMM_MT2_BISECT_H
#endif
#ifndef LESTER_TESTWHETHERELLIPSESAREDISJOINT_H
#define LESTER_TESTWHETHERELLIPSESAREDISJOINT_H
#endif

// Code written for the original header may rely on it to include these.
#include <cassert>
#include <cmath>
#include <iomanip>
#include <iostream>
#include <utility>

#include "mt2engine.h"
#if __has_include("mt2engine_momenta.h")  // optional: only ben_findsols needs it
#include "mt2engine_momenta.h"
#endif

inline namespace MT2ENGINE_RELEASE {

class asymm_mt2_lester_bisect {
 public:
  static constexpr int MT2_ERROR = -1;  // returned where mt2engine::mt2 gives NaN

  // The last two arguments are ignored: the result always has full precision.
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

  // The transverse mass of two systems. Note the argument order: px1, px2, py1, py2.
  static double MT(double px1, double px2, double py1, double py2, double m1, double m2) {
    const double energies =
        std::sqrt((m1 * m1 + px1 * px1 + py1 * py1) * (m2 * m2 + px2 * px2 + py2 * py2));
    const double squared = m1 * m1 + m2 * m2 + 2 * (energies - px1 * px2 - py1 * py2);
    return squared < 0 ? 0 : std::sqrt(squared);
  }

  // Does nothing, because this header never prints a message.
  static void disableCopyrightMessage(bool /*printIfFirst*/ = false) {}

#if defined(MT2ENGINE_MOMENTA_H)
  // Returns the first invisible particle's (px, py) at the minimum. The mt2 argument is ignored and
  // recomputed, so a rounded value is harmless. Note that the argument order differs from
  // get_mT2's.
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
// This is a template so that a program's own function of the same name takes precedence.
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
