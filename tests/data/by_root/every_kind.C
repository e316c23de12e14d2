// Writes every_kind.root, with each type of leaf and each way of storing four-vectors, and then
// every_kind.json, with what ROOT itself reads back from it: root -l -b -q every_kind.C+
#include <cmath>
#include <fstream>
#include <vector>

#include "Math/Vector4D.h"
#include "TClonesArray.h"
#include "TFile.h"
#include "TLeaf.h"
#include "TLorentzVector.h"
#include "TRandom3.h"
#include "TTree.h"
#include "TTreeFormula.h"

struct Packed {
  Double32_t plain;
  Double32_t ranged;     //[-pi,pi,20]
  Double32_t whole;      //[0,twopi]
  Double32_t mantissa;   //[0,0,10]
  Double32_t too_long;   //[0,0,20]
  Double32_t remark;     // a momentum [GeV]
  Double32_t fixed[2];   //[-4,4,12]
  Float16_t half;
  Float16_t half_ranged; //[-pi,pi,14]
};

struct Counted {
  int n = 0;
  Double32_t* values = nullptr;  //[n][-4,4,16]
  std::vector<Double32_t> listed;
  std::vector<Float16_t> halves;
};

#ifdef __ROOTCLING__
#pragma link C++ class Packed+;
#pragma link C++ class Counted+;
#pragma link C++ class std::vector<Packed>+;
#pragma link C++ class std::vector<TLorentzVector>+;
#pragma link C++ class std::vector<ROOT::Math::PtEtaPhiMVector>+;
#endif

const int kEvents = 12;

// Each pair is our name for a column, and ROOT's expression for it.
typedef std::vector<std::pair<TString, TString>> Columns;

template <class T>
void add_leaves(TTree& tree, Columns& columns, std::vector<std::function<void()>>& fills, TString name,
                TString type, double low, double high) {
  for (TString shape : {"", "[2]", "[n]"}) {
    T* numbers = new T[3];
    TString full = name + (shape == "" ? "" : shape == "[2]" ? "_fixed" : "_counted");
    tree.Branch(full, numbers, full + shape + "/" + type);
    columns.push_back({full, full});
    fills.push_back([=] { for (int k = 0; k < 3; ++k) numbers[k] = T(gRandom->Uniform(low, high)); });
  }
}

Packed some_packed() {
  const auto x = [] { return gRandom->Uniform(-3, 3); };
  return Packed{x(), x(), std::abs(x()), x(), x(), x(), {x(), x()}, float(x()), float(x())};
}

Columns write_tree() {
  TFile file("every_kind.root", "recreate");
  TTree tree("Events", "");
  Columns columns;
  std::vector<std::function<void()>> fills;
  int n;
  tree.Branch("n", &n, "n/I");
  add_leaves<Char_t>(tree, columns, fills, "B", "B", -100, 100);
  add_leaves<UChar_t>(tree, columns, fills, "ub", "b", 0, 250);
  add_leaves<Short_t>(tree, columns, fills, "S", "S", -3e4, 3e4);
  add_leaves<UShort_t>(tree, columns, fills, "us", "s", 0, 6e4);
  add_leaves<Int_t>(tree, columns, fills, "I", "I", -2e9, 2e9);
  add_leaves<UInt_t>(tree, columns, fills, "ui", "i", 0, 4e9);
  add_leaves<Long64_t>(tree, columns, fills, "L", "L", -1e15, 1e15);
  add_leaves<ULong64_t>(tree, columns, fills, "ul", "l", 0, 1e15);
  add_leaves<Long_t>(tree, columns, fills, "G", "G", -1e15, 1e15);
  add_leaves<ULong_t>(tree, columns, fills, "ug", "g", 0, 1e15);
  add_leaves<Bool_t>(tree, columns, fills, "O", "O", 0, 1);
  add_leaves<Float_t>(tree, columns, fills, "F", "F", -3, 3);
  add_leaves<Double_t>(tree, columns, fills, "D", "D", -3, 3);
  int number = 0;
  for (TString range : {"", "[-3.2,3.2,20]", "[-pi,pi]", "[0,0,10]", "[0,0,20]", "[-4, 2*pi, 8]"}) {
    add_leaves<Double32_t>(tree, columns, fills, TString::Format("double32_%d", number), "d" + range, -3, 3);
    add_leaves<Float16_t>(tree, columns, fills, TString::Format("float16_%d", number++), "f" + range, -3, 3);
  }

  Packed packed;
  std::vector<Packed> several;
  Counted counted;
  counted.values = new double[3];
  tree.Branch("packed.", &packed, 32000, 99);
  tree.Branch("several", &several, 32000, 99);
  tree.Branch("counted.", &counted, 32000, 99);
  for (TString member : {"plain", "ranged", "whole", "mantissa", "too_long", "remark", "fixed", "half", "half_ranged"}) {
    columns.push_back({"packed." + member, "packed." + member});
    if (member != "fixed") columns.push_back({"several." + member, "several." + member});
  }
  for (TString member : {"values", "listed", "halves"}) columns.push_back({"counted." + member, "counted." + member});

  TLorentzVector one;
  ROOT::Math::PtEtaPhiMVector math_one;
  std::vector<TLorentzVector> many;
  std::vector<ROOT::Math::PtEtaPhiMVector> math_many;
  std::vector<TClonesArray*> clones;
  for (int split : {0, 1, 99}) {
    const auto named = [&](const char* stem) { return TString::Format("%s%d", stem, split); };
    tree.Branch(named("one") + ".", &one, 32000, split);
    tree.Branch(named("math_one") + ".", &math_one, 32000, split);
    tree.Branch(named("many"), &many, 32000, split);
    tree.Branch(named("math_many"), &math_many, 32000, split);
    clones.push_back(new TClonesArray("TLorentzVector"));
    tree.Branch(named("clones"), clones.back(), 32000, split);
  }
  clones.push_back(new TClonesArray("TLorentzVector"));
  clones.back()->BypassStreamer(false);
  tree.Branch("streamed", clones.back(), 32000, 0);
  double px[3], pt[3];  // of the vectors above
  tree.Branch("true_px", px, "true_px[n]/D");
  tree.Branch("true_pt", pt, "true_pt[n]/D");
  columns.push_back({"true_px", "true_px"});
  columns.push_back({"true_pt", "true_pt"});

  for (int event = 0; event < kEvents; ++event) {
    n = (event + 3) % 4;
    for (const auto& fill : fills) fill();
    packed = some_packed();
    several.clear(), many.clear(), math_many.clear(), counted.listed.clear(), counted.halves.clear();
    for (TClonesArray* array : clones) array->Clear();
    counted.n = n;
    for (int k = 0; k < n; ++k) {
      several.push_back(some_packed());
      counted.values[k] = gRandom->Uniform(-3, 3);
      counted.listed.push_back(gRandom->Uniform(-3, 3));
      counted.halves.push_back(gRandom->Uniform(-3, 3));
      math_many.emplace_back(pt[k] = gRandom->Uniform(20, 90), gRandom->Uniform(-2, 2), gRandom->Uniform(-3, 3), 5);
      many.emplace_back(px[k] = math_many[k].Px(), math_many[k].Py(), math_many[k].Pz(), math_many[k].E());
      for (TClonesArray* array : clones) new ((*array)[k]) TLorentzVector(many[k]);
    }
    one.SetXYZT(event, 1, 2, 30), math_one.SetCoordinates(event, 1, 2, 3);
    tree.Fill();
  }
  file.Write();
  return columns;
}

void every_kind() {
  gRandom->SetSeed(1);
  const Columns columns = write_tree();
  TFile file("every_kind.root");
  TTree* tree = file.Get<TTree>("Events");
  std::ofstream out("every_kind.json");
  out.precision(17);
  for (const auto& column : columns) {
    out << (&column == &columns[0] ? "{" : ",\n") << '"' << column.first << "\": [";
    TTreeFormula formula("", column.second, tree);
    // A formula takes an array of Char_t for text.
    TLeaf* bytes = column.first.BeginsWith("B") ? tree->GetLeaf(column.first) : nullptr;
    const char* comma = "";
    for (int event = 0; event < kEvents; ++event) {
      tree->LoadTree(event);
      if (bytes) bytes->GetBranch()->GetEntry(event);
      const int size = bytes ? bytes->GetLen() : formula.GetNdata();
      for (int k = 0; k < size; ++k, comma = ",") out << comma << (bytes ? bytes->GetValue(k) : formula.EvalInstance(k));
    }
    out << "]";
  }
  out << "}\n";
}
