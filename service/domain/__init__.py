"""The words of the business: slots, series, storage, tariffs, plans."""
