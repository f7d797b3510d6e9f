"""The default `steering`, with `control` and `condensation`; and `stepwise`, for HNC and the `published` methods."""
