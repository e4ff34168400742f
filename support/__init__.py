"""Support for the Offtake notebooks: general methods, readers, and the run folder."""
