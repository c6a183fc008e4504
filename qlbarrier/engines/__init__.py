"""One file per engine: each picks a method for a contract and a model."""
