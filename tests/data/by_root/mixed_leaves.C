// Writes mixed_leaves.root: root -b -q mixed_leaves.C
// Its branch lists a Float16_t between two other leaves.
void mixed_leaves() {
  TFile file("mixed_leaves.root", "RECREATE");
  TTree tree("Events", "");
  struct {
    Float_t first;
    Float16_t packed;
    Float_t last;
  } leaves;
  Float_t plain;
  tree.Branch("mixed", &leaves, "first/F:packed/f:last/F");
  tree.Branch("plain", &plain, "plain/F");
  for (int k = 0; k < 3; k++) {
    leaves = {1.f * k, 2.f * k, 3.f * k};
    plain = 4.f * k;
    tree.Fill();
  }
  file.Write();
}
