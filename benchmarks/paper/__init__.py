"""The studies of Park, Frink and Otten, redrawn on the emulator.

Each study is a module with ``measure(options)``, which returns figures fit for JSON, and
``draw(figures)``, which returns a Matplotlib figure.
"""
