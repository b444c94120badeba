"""Protocols that measure the cross overlaps ``<s|state>`` for the determinants of the support.

Counts give only the size of an amplitude. To find its phase as well, the state is made to interfere
with a *probe*, a state whose amplitudes are known. Start with ``protocol.py``, which derives the
estimator. The setting ``overlaps`` then chooses among four protocols:

- ``uniform.py`` is the paper's, with uniform probes over batches of the support.
- ``weighted.py`` has one probe that favours the important determinants. It takes the fewest shots.
- ``product.py`` has a product state as its probe. It takes the fewest gates.
- ``shadow.py`` uses classical shadows and no probe. It is the paper's baseline.
"""
