"""From stored runs to cells, tables, figures, the comparison with the print, and the article."""
