"""Results for people and other programs: the HTML report and exports."""
