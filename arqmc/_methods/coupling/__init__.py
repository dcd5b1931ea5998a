"""Coupling from the past (Propp and Wilson 1996; L'Ecuyer and Sanvido 2010)."""
