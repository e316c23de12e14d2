// The calls of existing analyses. It reads events of 14 doubles: (E, px, py, pz) of a lepton and of
// two jets, and the MET. It writes the columns that test_stand_ins.py lists.
#include <cstdio>

#include "Davismt2.h"
#include "lester_mt2_bisect.h"
#include "mt2_bisect.h"
#include "mt2bl_bisect.h"
#include "mt2w_bisect.h"
#include "strict.h"

using namespace std;
using namespace mt2w_bisect;

int main() {
  cerr << setprecision(3);
  mt2_bisect::mt2 cheng_han;
  Davismt2* davis = new Davismt2();
  mt2w usual, wide(2000, -1);
  mt2bl_bisect::mt2bl bl;
  const double too_early[] = {cheng_han.get_mt2(), usual.get_mt2w(), bl.get_mt2bl()};
  for (double value : too_early) {
    if (value == value) return 4;
  }
  if (asymm_mt2_lester_bisect::MT(40, -90, 0, 0, 0, 0) != 120) return 5;
  davis->set_verbose(0);
  cheng_han.set_mn(-20);
  for (double x[14]; fread(x, sizeof x, 1, stdin) == 1; ++cheng_han.nevt) {
    const Strict strict;
    double a[] = {-5, x[1], x[2]}, b[] = {10, x[9], x[10]}, miss[] = {NAN, x[12], x[13], NAN};
    cheng_han.set_momenta(a, b, miss);
    davis->set_momenta(a, b, miss);
    usual.set_momenta(x, x + 4, x + 8, miss);
    wide.set_momenta(x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8], x[9], x[10], x[11], x[12], x[13]);
    bl.set_momenta(x, x + 4, x + 8, miss);
    const pair<double, double> free = ben_findsols(0, x[1], x[2], 5, 20, x[9], x[10], x[12], x[13], 10, 30);
    const pair<double, double> member =
        asymm_mt2_lester_bisect::ben_findsols(0, x[1], x[2], 5, 20, x[9], x[10], x[12], x[13], 10, 30);
    const double out[] = {cheng_han.get_mt2(), davis->get_mt2(), usual.get_mt2w(), wide.get_mt2w(),
                          bl.get_mt2bl(), free.first, free.second, member.first, member.second};
    fwrite(out, sizeof out, 1, stdout);
  }
  cout.rdbuf(cerr.rdbuf());
  cheng_han.print(), davis->print(), usual.print(), bl.print();
  delete davis;
}
