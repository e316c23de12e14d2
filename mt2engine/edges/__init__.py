"""One histogram → an endpoint with errors."""
