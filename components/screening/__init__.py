"""The parts of the Screening page, and the HTML report."""
