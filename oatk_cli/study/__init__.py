"""Several methods on the same data: comparisons and simulations."""
