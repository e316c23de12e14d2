// Writes vectors.root, with 2D vectors, an RVec and classes that cannot be read, and
// old_compression.root: root -l -b -q vectors.C+
#include <vector>

#include "Math/Vector2D.h"
#include "Math/Vector4D.h"
#include "ROOT/RVec.hxx"
#include "TFile.h"
#include "TLorentzVector.h"
#include "TTree.h"

struct Part {
  TLorentzVector momentum;
  Float16_t isolation;  //[0,1,8]
};

struct Record {
  std::vector<Part> parts;
};

#ifdef __ROOTCLING__
#pragma link C++ class Part+;
#pragma link C++ class std::vector<Part>+;
#pragma link C++ class Record+;
#pragma link C++ class std::vector<TLorentzVector*>+;
#pragma link C++ class ROOT::VecOps::RVec<ROOT::Math::PtEtaPhiMVector>+;
#endif

void write(const char* name, int compression) {
  TFile file(name, "RECREATE", "", compression);
  TTree tree("Events", "");
  tree.SetAutoFlush(3);
  ROOT::Math::XYVector xy;
  ROOT::Math::Polar2DVector polar;
  ROOT::RVec<ROOT::Math::PtEtaPhiMVector> jets;
  TLorentzVector pointed;
  std::vector<TLorentzVector*> pointers = {&pointed};
  Record record = {{Part()}};
  for (int split : {0, 1, 99}) {
    tree.Branch(Form("xy%d.", split), &xy, 32000, split);
    tree.Branch(Form("polar%d.", split), &polar, 32000, split);
    tree.Branch(Form("jets%d", split), &jets, 32000, split);
  }
  tree.Branch("pointers", &pointers, 32000, 99);
  tree.Branch("record.", &record, 32000, 1);
  for (int k = 0; k < 6; ++k) {
    xy.SetXY(k, -2 * k);
    polar.SetCoordinates(10 + k, 0.25 * k);
    jets.clear();
    for (int j = 0; j < k % 3; ++j) jets.emplace_back(10 * k + j, 0, 0, 5);
    tree.Fill();
  }
  file.Write();
}

void vectors() {
  write("vectors.root", 101);
  write("old_compression.root", 301);
}
