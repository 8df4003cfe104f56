"""The in-process simulator, Monte Carlo studies, plots and reports."""
