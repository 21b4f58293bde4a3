"""The benchmark: the product with its default settings, beside its peers."""
