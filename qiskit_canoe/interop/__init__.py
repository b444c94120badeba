"""Files and neighbouring packages."""
