"""Tables, plot marks and the HTML page. This layer formats, and knows no method."""
