"""REFPROP's fluid files (.FLD), in both directions."""
