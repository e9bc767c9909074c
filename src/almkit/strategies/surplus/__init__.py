"""Methods on the means and covariances of one period."""
