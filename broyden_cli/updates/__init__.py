"""How an approximate Jacobian, or its inverse, is held and changed."""
