"""Phase equilibria of mixtures. Arrays have the components on their first axis and the states behind."""
