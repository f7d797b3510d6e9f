"""Tables of copies or abundances, whichever program wrote them, as proteins with amounts."""
