"""The link model: from counts of links to contact numbers with errors, and its checks. It needs no simulation."""
