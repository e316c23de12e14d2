// Reads events of 19 doubles: four times (px, py, pz, m), the MET and a mass. It writes the columns
// that test_relatives.py lists, from both the single-event and the array functions.
#include <array>
#include <cstdio>
#include <vector>

#include "mt2engine_m2.h"
#include "mt2engine_momenta.h"
#include "mt2engine_mt2w.h"
#include "mt2engine_subsystem.h"
#include "strict.h"

using namespace mt2engine;
typedef std::vector<double> Column;

struct Cartesian { double px, py, pz, m; };
struct WithEnergy {
  double px, py, pz, E;
  // decoys: the mother's index and the charge, not a mass and an energy.
  static const int m = 7, e = -1;
};
struct Polar {
  double values[4];
  double pt() const { return values[0]; }
  double eta() const { return values[1]; }
  double phi() const { return values[2]; }
  double mass() const { return values[3]; }
};
struct PolarMet {
  double PT, Phi;
  double X() const { return 0.01; }  // a decoy: the vertex position, not a momentum
  double Y() const { return 0.02; }
};

template <class Vector>
Vector vector_at(const double* x) { return Vector{x[0], x[1], x[2], x[3]}; }

template <class Vector, class Met>
void add_one_event(const double* x, Column& out) {
  const Vector a = vector_at<Vector>(x), b = vector_at<Vector>(x + 4);
  const std::array<Vector, 2> other = {{vector_at<Vector>(x + 8), vector_at<Vector>(x + 12)}};
  const Met met = {x[16], x[17]};
  const Strict strict;
  out.insert(out.end(), {mt2w(a, b, other[1], met, x[18]),
                         m2({a, b}, {other[0], other[1]}, met, M2Kind::CC, x[18]),
                         m2({a, b}, {other[0], other[1]}, met, M2Kind::XC, x[18]),
                         subsystem_mt2({a, b}, other, met, {2, 2, 0}, x[18]),
                         subsystem_mt2({a, b}, other, met, {2, 2, 1}, x[18]),
                         subsystem_mt2({a, b}, other, met, {2, 1, 0}, x[18])});
}

int main() {
  Column events, out;
  for (double x; std::fread(&x, sizeof x, 1, stdin) == 1;) events.push_back(x);
  const size_t n = events.size() / 19;
  std::vector<Column> columns(19, Column(n)), many(8, Column(n));
  const double* c[19];
  for (size_t k = 0; k < 19; ++k) {
    for (size_t i = 0; i < n; ++i) columns[k][i] = events[19 * i + k];
    c[k] = columns[k].data();
  }
  const FourVectorColumns v[] = {{c[0], c[1], c[2], c[3]}, {c[4], c[5], c[6], c[7]},
                                 {c[8], c[9], c[10], c[11]}, {c[12], c[13], c[14], c[15]}};
  {
    const Strict strict;
    mt2w_many(n, v[0], v[1], v[3], c[16], c[17], 80.4, many[0].data());
    m2_many(n, {v[0], v[1]}, {v[2], v[3]}, c[16], c[17], M2Kind::CC, 10, many[1].data());
    m2_many(n, {v[0], v[1]}, {v[2], v[3]}, c[16], c[17], M2Kind::XC, 10, many[2].data());
    invisible_momenta_many(n, c[3], c[0], c[1], c[11], c[8], c[9], c[16], c[17], c[18], nullptr,
                           many[3].data(), many[4].data(), many[5].data(), many[6].data(),
                           many[7].data());
  }
  for (size_t i = 0; i < n; ++i) {
    const double* x = &events[19 * i];
    add_one_event<Cartesian, TransverseVector>(x, out);
    add_one_event<WithEnergy, TransverseVector>(x, out);
    add_one_event<Polar, PolarMet>(x, out);
    const Strict strict;
    const InvisibleMomenta best =
        invisible_momenta(x[3], x[0], x[1], x[11], x[8], x[9], x[16], x[17], x[18], 0);
    out.insert(out.end(), {best.mt2, best.px_1, best.py_1, best.px_2, best.py_2});
    for (const Column& column : many) out.push_back(column[i]);
  }
  for (Subsystem wrong : {Subsystem{1, 1, 1}, Subsystem{2, 1, 0}, Subsystem{1, 2, 0}}) {
    try {
      subsystem_mt2({FourVector(1, 2, 3, 4)}, {FourVector(1, 2, 3, 4)}, {0, 0}, wrong);
      return 4;
    } catch (const std::invalid_argument&) {
    }
  }
  return std::fwrite(out.data(), sizeof(double), out.size(), stdout) != out.size();
}
