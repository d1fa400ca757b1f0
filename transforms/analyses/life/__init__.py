"""From lifetimes to fitted laws, curves and tests of fit, as frames."""
