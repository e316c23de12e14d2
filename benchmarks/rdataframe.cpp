// The peer of benchmarks/search.py: data/searches/two_lepton_stop.toml in compiled RDataFrame, with
// our header for M_T2. It takes a file, and a number of variations of the jets' scale.
#include <ROOT/RDataFrame.hxx>
#include <ROOT/RDFHelpers.hxx>
#include <Math/Vector4D.h>
#include <cstdio>
#include "mt2engine.h"
using namespace ROOT;
using P = Math::PtEtaPhiMVector;
using X = Math::PxPyPzEVector;
using U8 = RVec<unsigned char>;
struct Lepton { P p; int charge; bool electron; };
struct Jet { P p; bool tagged; };
struct Met { double x, y; };
using Leptons = RVec<Lepton>;
using Jets = RVec<Jet>;

int main(int, char** argv) {
  const int n = std::atoi(argv[2]);
  RDataFrame file("Events", argv[1]);
  RDF::RNode d = file.Define("lepton", [](const RVecF& pt, const RVecF& eta, const RVecF& phi, const RVecF& m, const RVecI& q, const U8& id,
                                          const RVecF& pt2, const RVecF& eta2, const RVecF& phi2, const RVecF& m2, const RVecI& q2, const RVecB& id2) {
    Leptons out;
    for (size_t i = 0; i < pt.size(); ++i) if (pt[i] > 20 && std::abs(eta[i]) < 2.4 && id[i] >= 4) out.push_back({P(pt[i], eta[i], phi[i], m[i]), q[i], true});
    for (size_t i = 0; i < pt2.size(); ++i) if (pt2[i] > 20 && std::abs(eta2[i]) < 2.4 && id2[i]) out.push_back({P(pt2[i], eta2[i], phi2[i], m2[i]), q2[i], false});
    std::stable_sort(out.begin(), out.end(), [](auto& a, auto& b) { return a.p.Pt() > b.p.Pt(); });
    return out;
  }, {"Electron_pt", "Electron_eta", "Electron_phi", "Electron_mass", "Electron_charge", "Electron_cutBased", "Muon_pt", "Muon_eta", "Muon_phi", "Muon_mass", "Muon_charge", "Muon_mediumId"})
    .Filter([](const Leptons& l) { return l.size() == 2 && l[0].p.Pt() > 25 && l[0].charge * l[1].charge < 0; }, {"lepton"})
    .Define("same", [](const Leptons& l) { return l[0].electron == l[1].electron; }, {"lepton"})
    .Filter([](const Leptons& l, bool same) { double m = (l[0].p + l[1].p).M(); return m > 20 && (!same || std::abs(m - 91.2) > 15); }, {"lepton", "same"})
    .Define("w", [](float a, float b) { return double(a) * b; }, {"genWeight", "puWeight"})
    .Define("clean", [](const RVecF& eta, const RVecF& phi, const Leptons& l) {
      RVecB out(eta.size(), true);
      for (size_t i = 0; i < eta.size(); ++i) for (auto& x : l) if (VecOps::DeltaR(double(eta[i]), x.p.Eta(), double(phi[i]), x.p.Phi()) <= 0.4) out[i] = false;
      return out;
    }, {"Jet_eta", "Jet_phi", "lepton"})
    .Define("sum", [](const RVecF& pt, const RVecF& phi, const RVecB& clean) {
      Met s{0, 0};
      for (size_t i = 0; i < pt.size(); ++i) if (clean[i]) s.x += pt[i] * std::cos(double(phi[i])), s.y += pt[i] * std::sin(double(phi[i]));
      return s;
    }, {"Jet_pt", "Jet_phi", "clean"})
    .Define("plain", [](float pt, float phi) { return Met{pt * std::cos(double(phi)), pt * std::sin(double(phi))}; }, {"MET_pt", "MET_phi"})
    .Define("f", [] { return 1.0; });
  RVecD factors;
  for (int i = 0; i < n; ++i) factors.push_back(1 + (0.01 + i / 2 * 0.001) * (i % 2 ? 1 : -1));
  if (n) d = d.Vary("f", [=] { return factors; }, {}, n, "jes");
  d = d.Define("jet", [](double f, const RVecF& pt, const RVecF& eta, const RVecF& phi, const RVecF& m, const U8& id, const RVecF& tag, const RVecB& clean) {
    Jets out;
    for (size_t i = 0; i < pt.size(); ++i) if (f * pt[i] > 30 && std::abs(eta[i]) < 2.4 && (id[i] & 2) && clean[i]) out.push_back({P(f * pt[i], eta[i], phi[i], f * m[i]), tag[i] > 0.3});
    return out;
  }, {"f", "Jet_pt", "Jet_eta", "Jet_phi", "Jet_mass", "Jet_jetId", "Jet_btagDeepFlavB", "clean"})
    .Filter([](const Jets& j) { return j.size() >= 2 && std::any_of(j.begin(), j.end(), [](auto& x) { return x.tagged; }); }, {"jet"})
    .Define("missing", [](double f, const Met& m, const Met& s) { return Met{m.x - (f - 1) * s.x, m.y - (f - 1) * s.y}; }, {"f", "plain", "sum"})
    .Define("met", [](const Met& m, double f, float pt) { return f == 1 ? double(pt) : std::hypot(m.x, m.y); }, {"missing", "f", "MET_pt"})
    .Filter([](double met, const Met& m, const Jets& j) {
      if (!(met > 80)) return false;
      double ht = 0, phi = std::atan2(m.y, m.x);
      for (auto& x : j) ht += x.p.Pt();
      return met / std::sqrt(ht) > 5 && std::cos(phi - j[0].p.Phi()) < 0.8 && std::cos(phi - j[1].p.Phi()) < 0.96;
    }, {"met", "missing", "jet"})
    .Define("ll", [](const Leptons& l, const Met& m) { return mt2engine::mt2(l[0].p.M(), l[0].p.Px(), l[0].p.Py(), l[1].p.M(), l[1].p.Px(), l[1].p.Py(), m.x, m.y, 0, 0); }, {"lepton", "missing"})
    .Define("blbl", [](const Leptons& l, Jets j, const Met& m) {
      std::stable_partition(j.begin(), j.end(), [](auto& x) { return x.tagged; });
      X l0(l[0].p), l1(l[1].p), b0(j[0].p), b1(j[1].p);
      bool straight = std::max((l0 + b0).M(), (l1 + b1).M()) < std::max((l1 + b0).M(), (l0 + b1).M());
      X a = l0 + (straight ? b0 : b1), b = l1 + (straight ? b1 : b0);
      return mt2engine::mt2(a.M(), a.Px(), a.Py(), b.M(), b.Px(), b.Py(), m.x, m.y, 0, 0);
    }, {"lepton", "jet", "missing"})
    .Define("bin", [](double ll, double blbl, double met, bool same) {
      return ll < 100 ? 25. : ll >= 240 ? 24. : 12. * !same + 6 * (ll >= 140) + 2 * ((blbl >= 100) + (blbl >= 200)) + (met >= 200);
    }, {"ll", "blbl", "met", "same"});
  auto nominal = d.Histo1D<double, double>({"h", "", 26, 0, 26}, "bin", "w");
  auto all = RDF::Experimental::VariationsFor(nominal);
  std::printf("%.0f %.0f\n", all["nominal"].GetEntries(), all[n ? "jes:" + std::to_string(n - 1) : "nominal"].GetEntries());
}
