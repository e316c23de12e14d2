// Private: the event class shared by the drop-in replacements for M_T2^W and M_T2^bl.
//
// Copyright the mt2engine project. SPDX-License-Identifier: MIT
#ifndef MT2ENGINE_DETAIL_ONE_LEPTON_H
#define MT2ENGINE_DETAIL_ONE_LEPTON_H

#include "../mt2engine_vectors.h"
#include "stand_ins.h"

namespace mt2engine {
inline namespace MT2ENGINE_RELEASE {
namespace detail {

class OneLeptonEvent {
 public:
  // Each array is (E, px, py, pz), and b1 is the jet in the lepton's leg. Only elements [1] and [2]
  // of pmiss are read.
  void set_momenta(const double* pl, const double* pb1, const double* pb2, const double* pmiss) {
    set_momenta(pl[0], pl[1], pl[2], pl[3], pb1[0], pb1[1], pb1[2], pb1[3], pb2[0], pb2[1], pb2[2],
                pb2[3], pmiss[1], pmiss[2]);
  }

  void set_momenta(double el, double plx, double ply, double plz, double eb1, double pb1x,
                   double pb1y, double pb1z, double eb2, double pb2x, double pb2y, double pb2z,
                   double pmissx, double pmissy) {
    visible_[0] = FourVector::from_energy(plx, ply, plz, el);
    visible_[1] = FourVector::from_energy(pb1x, pb1y, pb1z, eb1);
    visible_[2] = FourVector::from_energy(pb2x, pb2y, pb2z, eb2);
    const double lepton[] = {plx, ply, plz, el}, b1[] = {pb1x, pb1y, pb1z, eb1};
    lepton_and_b1_ = guarded(sum, lepton, b1);
    met_ = TransverseVector(pmissx, pmissy);
    has_momenta_ = true;
  }

  void print() const {
    const char* const names[] = {"lepton", "b1", "b2"};
    for (int k = 0; k < 3; ++k) {
      std::cout << names[k] << " (px, py, pz, m): " << visible_[k].px << ' ' << visible_[k].py << ' '
                << visible_[k].pz << ' ' << visible_[k].mass << '\n';
    }
    std::cout << "missing (px, py): " << met_.px << ' ' << met_.py << std::endl;
  }

 protected:
  static constexpr double w_mass() { return 80.4; }  // GeV, as in the originals

  FourVector visible_[3] = {{0, 0, 0, 0}, {0, 0, 0, 0}, {0, 0, 0, 0}};
  FourVector lepton_and_b1_ = {0, 0, 0, 0};  // sums the given energies, even if E < |p|
  TransverseVector met_ = {0, 0};
  bool has_momenta_ = false;

 private:
  static FourVector sum(const double* a, const double* b) {
    return FourVector::from_energy(a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]);
  }
};

}  // namespace detail
}  // namespace MT2ENGINE_RELEASE
}  // namespace mt2engine

#endif  // MT2ENGINE_DETAIL_ONE_LEPTON_H
