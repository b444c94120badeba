"""Problems from files and from neighbouring packages."""
