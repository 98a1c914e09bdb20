"""The papers' models, with the values that the papers give them."""
