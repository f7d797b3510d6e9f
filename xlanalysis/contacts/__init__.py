"""The link model, which turns counts of cross-links into numbers of contacts with intervals. It runs no simulation.

It is a hierarchical model, fitted by empirical Bayes. `likelihood` defines it, `factors` fits what the pairs share,
`posterior` then treats each pair by itself, and `link_fit` joins these steps. `checks` tests the fitted model, and
`result` presents it. `docs/links.md` describes the same for users.
"""
