"""Statistics of a simulation's time series: autocorrelation, equilibration, confidence intervals and Jacobians."""
