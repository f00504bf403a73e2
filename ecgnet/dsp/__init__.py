"""Signal processing: wavelet banks, filters, resampling, delineation, noise."""
