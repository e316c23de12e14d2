"""A toy Monte Carlo that generates cascade decays from a mass spectrum."""
