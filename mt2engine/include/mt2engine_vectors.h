// The four-vectors that subsystem_mt2, mt2w and m2 take. Other classes convert implicitly.
//
// Copyright the mt2engine project. SPDX-License-Identifier: MIT
#ifndef MT2ENGINE_VECTORS_H
#define MT2ENGINE_VECTORS_H

#include "mt2engine_detail/vectors.h"

namespace mt2engine {
inline namespace MT2ENGINE_RELEASE {
namespace detail {

// A priority tag: if several overloads compile for a class, the one with the highest rank is
// chosen.
template <int Level> struct Rank : Rank<Level - 1> {};
template <> struct Rank<0> {};
typedef Rank<8> Best;

// Integers are rejected as coordinates, because a member called m may be the index of a mother.
inline double real(double x) { return x; }
inline double real(float x) { return double(x); }
inline double real(long double x) { return double(x); }
template <class Other> void real(Other) = delete;

#pragma push_macro("E")
#pragma push_macro("M")
#pragma push_macro("e")
#undef E
#undef M
#undef e
#define MT2ENGINE_SPELLING(coordinate, rank, spelling) \
template <class Vector> \
auto coordinate(const Vector& v, Rank<rank>) -> decltype(detail::real(v.spelling)) { \
  return detail::real(v.spelling); \
}
MT2ENGINE_SPELLING(px_of, 5, Px())
MT2ENGINE_SPELLING(px_of, 4, px())
MT2ENGINE_SPELLING(px_of, 3, px)
MT2ENGINE_SPELLING(px_of, 2, Px)
MT2ENGINE_SPELLING(px_of, 1, mpx())
MT2ENGINE_SPELLING(py_of, 5, Py())
MT2ENGINE_SPELLING(py_of, 4, py())
MT2ENGINE_SPELLING(py_of, 3, py)
MT2ENGINE_SPELLING(py_of, 2, Py)
MT2ENGINE_SPELLING(py_of, 1, mpy())
MT2ENGINE_SPELLING(pz_of, 4, Pz())
MT2ENGINE_SPELLING(pz_of, 3, pz())
MT2ENGINE_SPELLING(pz_of, 2, pz)
MT2ENGINE_SPELLING(pz_of, 1, Pz)
MT2ENGINE_SPELLING(pt_of, 5, Pt())
MT2ENGINE_SPELLING(pt_of, 4, pt())
MT2ENGINE_SPELLING(pt_of, 3, pt)
MT2ENGINE_SPELLING(pt_of, 2, Pt)
MT2ENGINE_SPELLING(pt_of, 1, PT)
MT2ENGINE_SPELLING(eta_of, 4, Eta())
MT2ENGINE_SPELLING(eta_of, 3, eta())
MT2ENGINE_SPELLING(eta_of, 2, eta)
MT2ENGINE_SPELLING(eta_of, 1, Eta)
MT2ENGINE_SPELLING(phi_of, 4, Phi())
MT2ENGINE_SPELLING(phi_of, 3, phi())
MT2ENGINE_SPELLING(phi_of, 2, phi)
MT2ENGINE_SPELLING(phi_of, 1, Phi)
MT2ENGINE_SPELLING(mass_of, 7, M())
MT2ENGINE_SPELLING(mass_of, 6, mass())
MT2ENGINE_SPELLING(mass_of, 5, m())
MT2ENGINE_SPELLING(mass_of, 4, mass)
MT2ENGINE_SPELLING(mass_of, 3, Mass)
MT2ENGINE_SPELLING(mass_of, 2, M)
MT2ENGINE_SPELLING(mass_of, 1, m)
MT2ENGINE_SPELLING(energy_of, 6, E())
MT2ENGINE_SPELLING(energy_of, 5, energy())
MT2ENGINE_SPELLING(energy_of, 4, e())
MT2ENGINE_SPELLING(energy_of, 3, energy)
MT2ENGINE_SPELLING(energy_of, 2, E)
MT2ENGINE_SPELLING(energy_of, 1, e)
#undef MT2ENGINE_SPELLING
#pragma pop_macro("E")
#pragma pop_macro("M")
#pragma pop_macro("e")

struct Momentum {
  double px, py, pz;
};

inline Momentum from_cylinder(double pt, double eta, double phi) {
  Momentum p;
  guarded(MT2ENGINE_BEST(from_pt_eta_phi), pt, eta, phi, at(&p));
  return p;
}

template <class Vector>
auto momentum_of(const Vector& v, Rank<2>)
    -> decltype(Momentum{px_of(v, Best()), py_of(v, Best()), pz_of(v, Best())}) {
  return Momentum{px_of(v, Best()), py_of(v, Best()), pz_of(v, Best())};
}
template <class Vector>
auto momentum_of(const Vector& v, Rank<1>)
    -> decltype(from_cylinder(pt_of(v, Best()), eta_of(v, Best()), phi_of(v, Best()))) {
  return from_cylinder(pt_of(v, Best()), eta_of(v, Best()), phi_of(v, Best()));
}

template <class Vector>
auto plane_of(const Vector& v, Rank<3>) -> decltype(Momentum{px_of(v, Best()), py_of(v, Best()), 0}) {
  return Momentum{px_of(v, Best()), py_of(v, Best()), 0};
}
template <class Vector>  // ROOT::Math's XYVector. If the class has a pT, X and Y are a position.
auto plane_of(const Vector& v, Rank<1>) -> decltype(Momentum{double(v.X()), double(v.Y()), 0}) {
  return Momentum{double(v.X()), double(v.Y()), 0};
}
template <class Vector>
auto plane_of(const Vector& v, Rank<2>)
    -> decltype(from_cylinder(pt_of(v, Best()), 0, phi_of(v, Best()))) {
  return from_cylinder(pt_of(v, Best()), 0, phi_of(v, Best()));
}

inline double mass_from(const Momentum& p, double energy) {
  return guarded(MT2ENGINE_BEST(mass_from_energy), p.px, p.py, p.pz, energy);
}

template <class Vector>
auto mass_beside(const Momentum&, const Vector& v, Rank<2>) -> decltype(mass_of(v, Best())) {
  return mass_of(v, Best());
}
template <class Vector>
auto mass_beside(const Momentum& p, const Vector& v, Rank<1>) -> decltype(energy_of(v, Best())) {
  return mass_from(p, energy_of(v, Best()));
}

template <class Vector> const Vector& some();  // like std::declval: used only in decltype

}  // namespace detail

// A negative mass, and E² < p², count as massless.
struct FourVector {
  double px, py, pz, mass;

  FourVector(double px_, double py_, double pz_, double mass_)
      : px(px_), py(py_), pz(pz_), mass(mass_) {}

  // Converts from any class that has px, py and pz or pt, eta and phi, and a mass or an energy.
  // These may be data members or methods, spelled as in ROOT, HepMC, FastJet, Rivet or xAOD.
  template <class Vector,
            class = decltype(detail::mass_beside(
                detail::momentum_of(detail::some<Vector>(), detail::Best()), detail::some<Vector>(),
                detail::Best()))>
  FourVector(const Vector& v) {
    const detail::Momentum p = detail::momentum_of(v, detail::Best());
    px = p.px, py = p.py, pz = p.pz, mass = detail::mass_beside(p, v, detail::Best());
  }

  static FourVector from_energy(double px, double py, double pz, double energy) {
    return FourVector(px, py, pz, detail::mass_from(detail::Momentum{px, py, pz}, energy));
  }

  static FourVector from_pt_eta_phi_mass(double pt, double eta, double phi, double mass) {
    const detail::Momentum p = detail::from_cylinder(pt, eta, phi);
    return FourVector(p.px, p.py, p.pz, mass);
  }
};

// The missing transverse momentum.
struct TransverseVector {
  double px, py;

  TransverseVector(double px_, double py_) : px(px_), py(py_) {}

  // Converts from any class that has px and py, or pt and phi.
  template <class Vector, class = decltype(detail::plane_of(detail::some<Vector>(), detail::Best()))>
  TransverseVector(const Vector& v) {
    const detail::Momentum p = detail::plane_of(v, detail::Best());
    px = p.px, py = p.py;
  }

  static TransverseVector from_pt_phi(double pt, double phi) {
    const detail::Momentum p = detail::from_cylinder(pt, 0, phi);
    return TransverseVector(p.px, p.py);
  }
};

// One four-vector for each of many events, as columns. A null pointer is read as all zeros.
struct FourVectorColumns {
  const double *px, *py, *pz, *mass;
};

namespace detail {

struct VisibleSystem {
  double mass, px, py;
};

inline VisibleSystem sum_of(const FourVector* vectors, size_t count) {
  VisibleSystem sum;
  guarded(MT2ENGINE_BEST(visible_system), at(vectors), count, at(&sum));
  return sum;
}

}  // namespace detail
}  // namespace MT2ENGINE_RELEASE
}  // namespace mt2engine

#endif  // MT2ENGINE_VECTORS_H
