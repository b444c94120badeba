"""Run directories, from which a broken run goes on without paying for any job twice.

Start at ``stored_pipeline.py``, the pipeline that keeps its work. ``directory.py`` is the class
that users hold. ``recorder.py`` takes a run through its rounds, and ``collector.py`` takes one
round through its jobs. ``request.py`` tells whether a call asks for the run that is stored. What is
on disk is defined by ``stored.py`` and ``experiment_file.py`` (the plan), ``stored_round.py`` (the
jobs) and ``files.py`` (checksums and spare copies). Warnings are kept through
``stored_warnings.py``. ``lock.py`` keeps a second writer out. The format is described in
``docs/reference/run-directories.md``.
"""
