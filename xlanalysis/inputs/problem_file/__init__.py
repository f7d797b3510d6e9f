"""The TOML file itself: its keys and their checks, and the writing of one."""
