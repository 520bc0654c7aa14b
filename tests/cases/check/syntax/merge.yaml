<<: defaults
