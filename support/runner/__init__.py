"""Running notebooks: papermill, batches, the report and the command line. Not a Python API."""
