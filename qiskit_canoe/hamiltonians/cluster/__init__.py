"""The classical half on a Dask cluster. Only this package needs the ``distributed`` extra."""
