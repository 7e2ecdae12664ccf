"""The only mathematics that touches rows of X: each function here makes passes over them."""
