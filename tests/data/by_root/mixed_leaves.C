// Writes mixed_leaves.root, with lists of leaves and a class that holds four-vectors:
// root -l -b -q mixed_leaves.C+
#include <vector>

#include "TFile.h"
#include "TLeaf.h"
#include "TLorentzVector.h"
#include "TTree.h"

struct Event {
  TLorentzVector one;
  std::vector<TLorentzVector> many;
};

#ifdef __ROOTCLING__
#pragma link C++ class Event+;
#pragma link C++ class std::vector<TLorentzVector>+;
#endif

// Each leaf gets an address of its own, so that no padding of a struct matters.
void add(TTree& tree, const char* name, const char* leaves, std::vector<void*> addresses) {
  TBranch* branch = tree.Branch(name, addresses[0], leaves);
  for (size_t k = 0; k < addresses.size(); ++k)
    static_cast<TLeaf*>(branch->GetListOfLeaves()->At(k))->SetAddress(addresses[k]);
}

void mixed_leaves() {
  TFile file("mixed_leaves.root", "RECREATE");
  TTree tree("Events", "");
  tree.SetAutoFlush(3);
  Int_t n = 0, size = 0, one = 1, last;
  Float_t first, x[2], matrix[4] = {}, pt[2], eta[2];
  Float16_t half;
  Double_t w[2];
  Short_t code[2];
  Bool_t flag;
  Long64_t big;
  UChar_t byte;
  char text[] = "abc";
  Event event;
  tree.Branch("size", &size);
  tree.Branch("single", &one);
  add(tree, "packed", "first/F:half/f:last/I", {&first, &half, &last});
  add(tree, "counted", "n/I:w[n]/D:code[n]/S:flag/O", {&n, w, code, &flag});
  add(tree, "fixed", "x[2]/F:matrix[2][2]/F:byte/b:big/L", {x, matrix, &byte, &big});
  add(tree, "Muon", "pt[size]/F:eta[size]/F", {pt, eta});
  add(tree, "two", "a[size]/F:b[single]/F", {pt, eta});
  add(tree, "named", "number/F:text/C", {&first, text});
  tree.Branch("event.", &event, 32000, 99);
  for (int k = 0; k < 6; ++k) {
    n = size = k % 3;
    first = k, half = 2 * k, last = -3 * k, flag = k % 2, byte = 200 + k, big = (1LL << 40) + k;
    for (int j = 0; j < 2; ++j) {
      x[j] = k + 0.5 * j;
      w[j] = k + j, code[j] = -2 * (k + j), pt[j] = 10 * (k + j), eta[j] = 0.25 * (k + j);
    }
    event.one.SetXYZT(k, 0, 0, 10);
    event.many.assign(1, TLorentzVector(0, 0, 0, 10 + k));
    tree.Fill();
  }
  file.Write();
}
