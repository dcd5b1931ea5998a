"""Rare events by splitting (L'Ecuyer, Demers and Tuffin 2007)."""
