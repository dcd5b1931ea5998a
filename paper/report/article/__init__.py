"""The article: its words in Typst, and the numbers that they quote."""
