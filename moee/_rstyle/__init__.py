"""R's conventions: broadcasting, tail and log flags, signatures and seeds."""
