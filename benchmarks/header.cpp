// Times mt2engine.h beside the peers' headers, in turn. header.py builds and runs it.
// Arguments: a file of 10 columns of doubles, and their length. It prints a line for each turn.
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <vector>

#include "mt2engine.h"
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

int main(int, char** arguments) {
  const size_t n = std::strtoul(arguments[2], nullptr, 10), few = n / 10;
  std::vector<double> all(10 * n), out(n);
  std::FILE* file = std::fopen(arguments[1], "rb");
  if (!file || std::fread(all.data(), 8, all.size(), file) != all.size()) return 1;
  const double* c[10];
  for (int k = 0; k < 10; ++k) c[k] = &all[k * n];
  asymm_mt2_lester_bisect::disableCopyrightMessage();
  for (int turn = 0; turn < 9; ++turn) {
    show_ns(few, out, [&] { for (size_t i = 0; i < few; ++i) out[i] = asymm_mt2_lester_bisect::get_mT2(EVENT(i)); });
    show_ns(few, out, [&] { for (size_t i = 0; i < few; ++i) out[i] = mt2_bisect_impl(EVENT(i), 0.0); });
    show_ns(n, out, [&] { for (size_t i = 0; i < n; ++i) out[i] = mt2engine::mt2(EVENT(i)); });
    show_ns(n, out, [&] { mt2engine::mt2_many(n, c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9], out.data()); });
    std::printf("\n");
  }
}
