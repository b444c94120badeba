"""FCIDUMP and XYZ files."""
