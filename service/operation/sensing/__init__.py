"""Which readings and which clock to believe, the energy that they count, prices and weather."""
