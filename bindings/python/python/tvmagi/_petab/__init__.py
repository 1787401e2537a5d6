"""PEtab problems as configs. Imported on first use, since it needs the `petab` extra."""
