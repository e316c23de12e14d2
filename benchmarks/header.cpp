// Times our headers beside the peers' headers, in turn. header.py builds and runs it.
// Arguments: a file of 28 columns of doubles, and their length. It prints a line for each turn.
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <vector>

#include "mt2engine.h"
#include "mt2engine_m2.h"
#include "mt2engine_mt2w.h"
#include PEER_FASTEST
#include PEER_LESTER

#define EVENT(i) c[0][i], c[1][i], c[2][i], c[3][i], c[4][i], c[5][i], c[6][i], c[7][i], c[8][i], c[9][i]

template <class Work>
void show_ns(size_t n, const std::vector<double>& out, Work work) {
  const auto began = std::chrono::steady_clock::now();
  work();
  const std::chrono::duration<double, std::nano> took = std::chrono::steady_clock::now() - began;
  const volatile double used = out[n / 2];
  (void)used;
  std::printf("%g ", took.count() / n);
}

// The columns after M_T2's ten are (px, py, pz, m) of two leptons and two b jets, and the MET.
void time_the_relatives(size_t n, const double* const* c, std::vector<double>& out) {
  using namespace mt2engine;
  const auto at = [&](int k, size_t i) { return FourVector(c[k][i], c[k + 1][i], c[k + 2][i], c[k + 3][i]); };
  const auto all = [&](int k) { return FourVectorColumns{c[k], c[k + 1], c[k + 2], c[k + 3]}; };
  show_ns(n, out, [&] { for (size_t i = 0; i < n; ++i) out[i] = mt2w(at(0, i), at(8, i), at(12, i), {c[16][i], c[17][i]}); });
  show_ns(n, out, [&] { mt2w_many(n, all(0), all(8), all(12), c[16], c[17], 80.4, out.data()); });
  for (M2Kind kind : {M2Kind::CC, M2Kind::XC}) {
    show_ns(n, out, [&] { for (size_t i = 0; i < n; ++i) out[i] = m2({at(0, i), at(8, i)}, {at(4, i), at(12, i)}, {c[16][i], c[17][i]}, kind); });
  }
}

int main(int, char** arguments) {
  const size_t n = std::strtoul(arguments[2], nullptr, 10), few = n / 10;
  std::vector<double> all(28 * n), out(n);
  std::FILE* file = std::fopen(arguments[1], "rb");
  if (!file || std::fread(all.data(), 8, all.size(), file) != all.size()) return 1;
  const double* c[28];
  for (int k = 0; k < 28; ++k) c[k] = &all[k * n];
  asymm_mt2_lester_bisect::disableCopyrightMessage();
  for (int turn = 0; turn < 9; ++turn) {
    show_ns(few, out, [&] { for (size_t i = 0; i < few; ++i) out[i] = asymm_mt2_lester_bisect::get_mT2(EVENT(i)); });
    show_ns(few, out, [&] { for (size_t i = 0; i < few; ++i) out[i] = mt2_bisect_impl(EVENT(i), 0.0); });
    show_ns(n, out, [&] { for (size_t i = 0; i < n; ++i) out[i] = mt2engine::mt2(EVENT(i)); });
    show_ns(n, out, [&] { mt2engine::mt2_many(n, c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9], out.data()); });
    time_the_relatives(few, c + 10, out);
    std::printf("\n");
  }
}
