// Reads ten columns of doubles, and writes four: M_T2 one event at a time, from mt2_many on several
// threads at once, from mt2_many with null test masses, and from lester.cpp.
#include <cstdio>
#include <thread>
#include <vector>

#include "mt2engine.h"
#include "strict.h"

double through_lesters_names(const double* const* columns, size_t i);

int main() {
  std::vector<double> all;
  for (double x; std::fread(&x, sizeof x, 1, stdin) == 1;) all.push_back(x);
  const size_t n = all.size() / 10;
  std::vector<double> out(4 * n);
  const double* c[10];
  for (size_t k = 0; k < 10; ++k) c[k] = &all[k * n];

  std::vector<std::thread> threads;
  for (size_t part = 0; part < 4; ++part) {
    threads.emplace_back([&, part] {
      const Strict strict;
      const size_t i = part * n / 4, size = (part + 1) * n / 4 - i;
      mt2engine::mt2_many(size, c[0] + i, c[1] + i, c[2] + i, c[3] + i, c[4] + i, c[5] + i,
                          c[6] + i, c[7] + i, c[8] + i, c[9] + i, &out[n + i]);
    });
  }
  for (size_t i = 0; i < n; ++i) {
    out[3 * n + i] = through_lesters_names(c, i);
    const Strict strict;
    out[i] = mt2engine::mt2(c[0][i], c[1][i], c[2][i], c[3][i], c[4][i], c[5][i], c[6][i], c[7][i],
                            c[8][i], c[9][i]);
  }
  mt2engine::mt2_many(n, c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], nullptr, nullptr,
                      &out[2 * n]);
  for (std::thread& thread : threads) thread.join();
  return std::fwrite(out.data(), sizeof(double), out.size(), stdout) != out.size();
}
