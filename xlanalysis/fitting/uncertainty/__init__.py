"""Says how well each fitted ε is known, from the noise of the data, of the prior and of the simulation."""
