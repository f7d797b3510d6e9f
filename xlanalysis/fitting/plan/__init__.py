"""Says how a fit is to be made: with which `options`, on what `budget` of work, and in how much `memory`."""
