"""The reproduction: experiments, tables, figures and the report."""
