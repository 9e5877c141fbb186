"""What goes into a run: templates, derived values, support files and steps."""
