"""Keep and check the record: the stored notebooks, figures, tables and verdicts."""
