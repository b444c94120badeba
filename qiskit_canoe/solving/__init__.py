"""From records to roots, in rounds if need be."""
