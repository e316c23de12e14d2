"""The formulas for M_T2 and related variables, and the compiled loops that apply them."""
