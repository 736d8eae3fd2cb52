"""From estimates to intervals, tests, resamples and posteriors."""
