"""Tasks in, records out, from primitives or the emulator."""
