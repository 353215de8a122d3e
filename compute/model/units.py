"""Other programs' units, in ours: Å and kJ/mol."""

BOHR = 0.529177210544
NANOMETRE = 10.0
KCAL = 4.184
