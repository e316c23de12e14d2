// The subsystem variable M_T2^(n,p,c) of M. Burns, K. Kong, K. T. Matchev and M. Park,
// JHEP 03 (2009) 143, arXiv:0810.5576. Please cite them, and Lester and Nachman for the method.
//
// Copyright the mt2engine project. SPDX-License-Identifier: MIT
#ifndef MT2ENGINE_SUBSYSTEM_H
#define MT2ENGINE_SUBSYSTEM_H

#include <cstdio>
#include <cstdlib>
#include <initializer_list>
#include <stdexcept>
#include <vector>

#include "mt2engine_vectors.h"

namespace mt2engine {
inline namespace MT2ENGINE_RELEASE {

// The visible particles x_1, ..., x_n of one chain, starting with the last decay. It can be built
// from a list such as {lepton, b}, or from any container.
struct Leg {
  std::vector<FourVector> vectors;

  Leg(std::initializer_list<FourVector> listed) : vectors(listed) {}

  template <class Container, class = decltype(FourVector(*detail::some<Container>().begin()))>
  Leg(const Container& container) : vectors(container.begin(), container.end()) {}
};

struct Subsystem {
  int n, p, c;
};

namespace detail {

[[noreturn]] inline void refuse(const char* message) {
#if defined(__cpp_exceptions)
  throw std::invalid_argument(message);
#else
  std::fprintf(stderr, "%s\n", message);
  std::abort();
#endif
}

}  // namespace detail

// Returns M_T2^(n,p,c). x_(c+1), ..., x_p are summed into each leg's visible system, x_1, ..., x_c
// are added to the missing momentum, and the remaining particles are upstream. test_mass is the
// mass assumed for X_c. Throws std::invalid_argument unless n >= p > c >= 0 and each leg has n
// vectors.
inline double subsystem_mt2(const Leg& leg1, const Leg& leg2, const TransverseVector& met,
                            Subsystem subsystem, double test_mass = 0) {
  if (!(subsystem.n >= subsystem.p && subsystem.p > subsystem.c && subsystem.c >= 0))
    detail::refuse("mt2engine::subsystem_mt2: a subsystem needs n >= p > c >= 0");
  const size_t n = size_t(subsystem.n), p = size_t(subsystem.p), c = size_t(subsystem.c);
  if (leg1.vectors.size() != n || leg2.vectors.size() != n)
    detail::refuse("mt2engine::subsystem_mt2: each leg needs the subsystem's n four-vectors");
  std::vector<FourVector> unseen(1 + 2 * c, FourVector(met.px, met.py, 0, 0));
  for (size_t k = 0; k < c; ++k) unseen[1 + k] = leg1.vectors[k], unseen[1 + c + k] = leg2.vectors[k];
  const detail::VisibleSystem first = detail::sum_of(&leg1.vectors[c], p - c);
  const detail::VisibleSystem second = detail::sum_of(&leg2.vectors[c], p - c);
  const detail::VisibleSystem missing = detail::sum_of(unseen.data(), unseen.size());
  return mt2(first.mass, first.px, first.py, second.mass, second.px, second.py, missing.px,
             missing.py, test_mass, test_mass);
}

}  // namespace MT2ENGINE_RELEASE
}  // namespace mt2engine

#endif  // MT2ENGINE_SUBSYSTEM_H
