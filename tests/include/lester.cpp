// Uses Lester's header as existing analysis code does, with macros that clash with short names.
#define W 80.4
#define I 1
#include "lester_mt2_bisect.h"
static_assert(W > I, "the header must leave our macros as they were");

double through_lesters_names(const double* const* c, size_t i) {
  asymm_mt2_lester_bisect::disableCopyrightMessage();
  const double square = asymm_mt2_lester_bisect::get_mT2_Sq(
      c[0][i], c[1][i], c[2][i], c[3][i], c[4][i], c[5][i], c[6][i], c[7][i], c[8][i], c[9][i]);
  const double value = asymm_mt2_lester_bisect::get_mT2(
      c[0][i], c[1][i], c[2][i], c[3][i], c[4][i], c[5][i], c[6][i], c[7][i], c[8][i], c[9][i], 0.01,
      false);
  if (square == asymm_mt2_lester_bisect::MT2_ERROR) return square;
  return square == value * value ? value : -2;
}
