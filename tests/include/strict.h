// The floating-point environment of a strict framework: traps on, and an unusual rounding.
#include <fenv.h>

#include <cstdlib>

struct Strict {
  Strict() {
    feclearexcept(FE_ALL_EXCEPT);
    fesetround(FE_UPWARD);
    feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);  // many ARM cores have no traps
    traps = fegetexcept();
  }
  ~Strict() {
    if (fetestexcept(FE_ALL_EXCEPT) || fegetround() != FE_UPWARD || fegetexcept() != traps) exit(3);
    fesetenv(FE_DFL_ENV);
  }
  int traps;
};
