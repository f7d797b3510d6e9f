"""Expresses the mixture's pair potential as OpenMM forces, in a new System or in one that a user has built."""
