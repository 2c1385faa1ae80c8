"""Tables, plots and the HTML report. This layer formats and never computes."""
