"""Read files as named columns, and write output files. This package contains no physics."""
