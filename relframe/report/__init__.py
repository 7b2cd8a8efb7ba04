"""The report: a result as a page, as figures, and as a notebook's summary."""
