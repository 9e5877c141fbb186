"""The study file: its TOML schema, and the messages for what is wrong with one."""
