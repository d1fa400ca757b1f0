"""Life-data statistics: laws, likelihood fits, empirical curves and tests of fit."""
