"""How each method is fitted. `registry` lists them."""
