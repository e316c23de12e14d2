"""Results → plots and a page."""
