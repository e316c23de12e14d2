"""Two legs and the missing momentum → named observables."""
