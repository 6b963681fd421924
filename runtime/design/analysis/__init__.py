"""What follows from the gains: costs, time constants, realizations and the worth of links."""
