"""The report's charts as Plotly figures, for a study and for the library's results."""
