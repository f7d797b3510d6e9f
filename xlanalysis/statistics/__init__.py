"""Estimates from time series: Jacobians, autocorrelation times, equilibration and confidence intervals."""
