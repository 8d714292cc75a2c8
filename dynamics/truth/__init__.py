"""The nonlinear worlds that simulations fly in. No proof uses them."""
