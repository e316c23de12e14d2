// Private: code shared by the drop-in replacements for other libraries' headers.
//
// Copyright the mt2engine project. SPDX-License-Identifier: MIT
#ifndef MT2ENGINE_DETAIL_STAND_INS_H
#define MT2ENGINE_DETAIL_STAND_INS_H

#include <iostream>

#include "../mt2engine.h"

namespace mt2engine {
inline namespace MT2ENGINE_RELEASE {
namespace detail {

// Warns and returns NaN when a result is requested before set_momenta. The original headers return
// an ordinary number, which could be mistaken for a result.
inline double without_momenta(const char* method) {
  std::cerr << "mt2engine: " << method << " was called before set_momenta, and gives NaN\n";
  const volatile uint64_t quiet_nan = uint64_t(0xfff) << 51;
  const uint64_t word = quiet_nan;
  double value;
  __builtin_memcpy(&value, &word, sizeof value);
  return value;
}

// M_T2 with equal test masses, through the interface of Cheng and Han's class.
class SymmetricMt2 {
 public:
  int nevt = 0;  // an event number, for the caller's use only

  // Each array is (m, px, py). pmiss[0] is not read. The signs of the masses are ignored.
  void set_momenta(const double* pa, const double* pb, const double* pmiss) {
    for (int k = 0; k < 3; ++k) a_[k] = pa[k], b_[k] = pb[k];
    a_[0] = ::fabs(a_[0]), b_[0] = ::fabs(b_[0]);
    miss_[0] = pmiss[1], miss_[1] = pmiss[2];
    has_momenta_ = true;
  }

  void set_mn(double mass) { test_mass_ = ::fabs(mass); }

  double get_mt2() const {
    if (!has_momenta_) return without_momenta("get_mt2");
    return ::mt2engine::mt2(a_[0], a_[1], a_[2], b_[0], b_[1], b_[2], miss_[0], miss_[1], test_mass_,
                            test_mass_);
  }

  void print() const {
    std::cout << "first visible (m, px, py): " << a_[0] << ' ' << a_[1] << ' ' << a_[2]
              << "\nsecond visible (m, px, py): " << b_[0] << ' ' << b_[1] << ' ' << b_[2]
              << "\nmissing (px, py): " << miss_[0] << ' ' << miss_[1]
              << "\ntest mass: " << test_mass_ << std::endl;
  }

 private:
  double a_[3] = {}, b_[3] = {}, miss_[2] = {}, test_mass_ = 0;
  bool has_momenta_ = false;
};

}  // namespace detail
}  // namespace MT2ENGINE_RELEASE
}  // namespace mt2engine

#endif  // MT2ENGINE_DETAIL_STAND_INS_H
