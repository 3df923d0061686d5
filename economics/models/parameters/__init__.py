"""A model's uncertain parameters: how they are declared, drawn, and drawn given some of them."""
