"""The bundled studies: commented TOML files, runnable by name."""
