// The calls of Lester and Nachman's header of this name, answered by mt2engine.h.
//
// Put this folder first on the include path, and code that was written for their header needs no
// change. The interface and the bisection are theirs, and results should cite them:
// C. G. Lester and B. Nachman, JHEP 03 (2015) 100, arXiv:1411.4312.
// Copyright the mt2engine project. SPDX-License-Identifier: MIT
#ifndef MT2ENGINE_LESTER_MT2_BISECT_H
#define MT2ENGINE_LESTER_MT2_BISECT_H

// Code that was written for their header may count on it for these.
#include <cassert>
#include <cmath>
#include <iostream>

#include "mt2engine.h"

class asymm_mt2_lester_bisect {
 public:
  static constexpr int MT2_ERROR = -1;  // stands for the NaN of mt2engine::mt2

  // The precision and the choice of first steps are accepted; the result is always exact.
  static double get_mT2(double m1, double px1, double py1, double m2, double px2, double py2,
                        double px_miss, double py_miss, double chi1, double chi2,
                        double /*precision*/ = 0, bool /*useDeciSectionsInitially*/ = true) {
    const double value = mt2engine::mt2(m1, px1, py1, m2, px2, py2, px_miss, py_miss, chi1, chi2);
    return is_nan(value) ? double(MT2_ERROR) : value;
  }

  static double get_mT2_Sq(double m1, double px1, double py1, double m2, double px2, double py2,
                           double px_miss, double py_miss, double chi1, double chi2,
                           double /*precision*/ = 0, bool /*useDeciSectionsInitially*/ = true) {
    const double value = get_mT2(m1, px1, py1, m2, px2, py2, px_miss, py_miss, chi1, chi2);
    return value < 0 ? value : value * value;
  }

  // Nothing is ever printed.
  static void disableCopyrightMessage(bool /*printIfFirst*/ = false) {}

 private:
  // By the bits, and through memory, since -ffast-math lets the compiler assume that it is not.
  static bool is_nan(double value) {
    uint64_t bits;
    __builtin_memcpy(&bits, &value, sizeof bits);
    const volatile uint64_t seen = bits;
    return (seen << 1) > (uint64_t(0x7ff) << 53);
  }
};

#endif  // MT2ENGINE_LESTER_MT2_BISECT_H
