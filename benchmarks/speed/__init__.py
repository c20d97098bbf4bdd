"""How fast bdstream is, beside its references."""
