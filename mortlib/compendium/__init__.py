"""Claims, notebook execution and site assembly."""
