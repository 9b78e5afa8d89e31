"""One module per asset, named after it. `chain.py` in the package above lists them in order."""
