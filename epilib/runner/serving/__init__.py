"""Serve the notebooks in JupyterLab, and their panels as a dashboard."""
